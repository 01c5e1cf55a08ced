#include "pipeline/abel/methods/table.hpp"

#include "pipeline/abel/forward_model.hpp"
#include "pipeline/base/table.hpp"

namespace abeld {

constexpr auto methods = kind_table<MethodKind>({
    {"quadrature", &quadrature_method},
    {"refined", &refined_method},
    {"derivative", &derivative_method},
    {"spline", &spline_method},
});

const MethodKind& kind_of(Method method) { return methods[method]; }
std::span<const std::string_view> names(Method /*tag*/) { return methods.names(); }

std::shared_ptr<const LinearMap> method_map(const Mesh& mesh, Method method, OuterNode outer) {
  return ForwardModel(mesh, method, outer).inverse();
}

}  // namespace abeld
