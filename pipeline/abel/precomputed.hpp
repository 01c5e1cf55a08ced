#pragma once

#include <map>
#include <memory>
#include <typeindex>

namespace abeld {

/// The costly, immutable parts of set-up for one mesh under one plan, at most one of each type.
/// Solvers and planes that need the same part share it, and so do frames of any height.
class Precomputed {
 public:
  /// Makes the part from the arguments, unless it is already here. It lasts as long as this does.
  template <class Part, class... Arguments>
  const Part& get(const Arguments&... arguments) {
    std::shared_ptr<const void>& part = parts_[typeid(Part)];
    if (!part) part = std::make_shared<const Part>(arguments...);
    return *static_cast<const Part*>(part.get());
  }

 private:
  std::map<std::type_index, std::shared_ptr<const void>> parts_;
};

}  // namespace abeld
