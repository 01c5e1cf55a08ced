#include "pipeline/abel/solvers/table.hpp"

#include "pipeline/abel/solvers/solver.hpp"

namespace abeld {

constexpr auto solvers = kind_table<SolverKind>({
    {"none", &profile_solver},
    {"tikhonov", &profile_solver},
    {"smooth", &profile_solver},
    {"field", &field_solver},
    {"adaptive", &adaptive_solver},
});

const SolverKind& kind_of(Regularization regularization) { return solvers[regularization]; }
std::span<const std::string_view> names(Regularization /*tag*/) { return solvers.names(); }

bool couples_rows(const InversionSettings& settings) {
  return kind_of(settings.regularization).couples_rows;
}

}  // namespace abeld
