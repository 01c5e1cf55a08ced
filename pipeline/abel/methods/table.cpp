#include "pipeline/abel/methods/table.hpp"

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

}  // namespace abeld
