#pragma once

#include <span>
#include <string_view>

#include "pipeline/abel/inversion_settings.hpp"

namespace abeld {

struct SolverKind;

extern const SolverKind profile_solver, field_solver, adaptive_solver;

/// The cosines along the height are held as a dense matrix.
inline constexpr std::size_t max_coupled_rows = 4096;

const SolverKind& kind_of(Regularization regularization);
std::span<const std::string_view> names(Regularization /*tag*/);
bool couples_rows(const InversionSettings& settings);

}  // namespace abeld
