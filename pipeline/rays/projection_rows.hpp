#pragma once

#include "pipeline/abel/solvers/solver.hpp"
#include "pipeline/rays/noise/row_noise.hpp"

namespace abeld {

/// Room for some rows of one quantity on a mesh, with their noise.
template <class T>
struct ProjectionRows {
  ProjectionRows(std::size_t rows, std::size_t nodes, bool keeps_sides)
      : values(rows, nodes),
        sides(keeps_sides ? rows : 0, nodes),
        noise(rows),
        opaque(rows),
        folded(rows) {}

  Projections<T> first(std::size_t count) {
    return {count,        values.rows(),
            noise.data(), opaque.data(),
            {},           sides.empty() ? Rows<T>{} : sides.rows()};
  }

  RowBuffer<T> values;
  RowBuffer<T> sides;
  std::vector<RowNoise<T>> noise;
  std::vector<std::size_t> opaque;
  std::vector<Folded> folded;  ///< Before any resampling.
};

/// What the rays of a tile, or of a whole frame, give the solver and the planes.
template <class T>
struct RayRows {
  RayRows(std::size_t rows, const RayGeometry& geometry, const RayOptions& options)
      : q(rows, geometry.result_mesh.size(), options.keeps_sides),
        radiance(options.radiance ? rows : 0, geometry.mesh.size(), options.whole_frame),
        noise(options.needs_noise() ? rows : 0, NoiseRow<T>(geometry.mesh.size())) {}

  ProjectionRows<T> q;
  ProjectionRows<T> radiance;
  std::vector<NoiseRow<T>> noise;
};

}  // namespace abeld
