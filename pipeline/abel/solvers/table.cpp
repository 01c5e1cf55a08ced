#include "pipeline/abel/solvers/table.hpp"

#include "pipeline/base/table.hpp"

namespace abeld {

constexpr auto solvers = kind_table<SolverKind>({
    {"none", &profile_solver},
    {"tikhonov", &profile_solver},
    {"smooth", &profile_solver},
});

const SolverKind& kind_of(Regularization regularization) { return solvers[regularization]; }
std::span<const std::string_view> names(Regularization /*tag*/) { return solvers.names(); }

}  // namespace abeld
