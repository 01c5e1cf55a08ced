#pragma once

#include "pipeline/abel/solvers/solver.hpp"

namespace abeld {

/// A solver that couples rows. Its model holds all that the optics do linearly.
template <class T>
class FrameSolver : public Solver<T> {
 public:
  /// A quick k, whose level rays give q. It does not count as solving.
  virtual void estimate(const Projections<T>& q, Rows<T> k, Team team) = 0;
  /// The rays of what `solve` or `solve_alike` has just given.
  virtual void project(std::size_t rows, Rows<T> out, Team team) = 0;
};

/// That of `field`, whatever the settings choose.
template <class T>
std::unique_ptr<FrameSolver<T>> make_pilot(const SolverContext<T>& context);

}  // namespace abeld
