#pragma once

#include <algorithm>
#include <concepts>
#include <memory>
#include <stdexcept>
#include <tuple>
#include <typeindex>
#include <vector>

namespace abeld {

/// The costly, immutable parts of set-up, each kept under its type and the arguments that it was
/// made from. Solvers and planes that need the same part share it, and so do frames of any height.
/// A copy shares the parts that there are so far.
class Precomputed {
 public:
  /// Makes the part from the arguments, unless it is already here. It lasts as long as this does.
  /// An argument is either a value that has ==, or another part that this has given out.
  template <class Part, class... Arguments>
  const Part& get(const Arguments&... arguments) {
    using Key = std::tuple<decltype(key_of(arguments))...>;
    Key key{key_of(arguments)...};
    const std::type_index type = typeid(std::tuple<const Part*, Key>*);
    for (const Entry& entry : entries_) {
      if (entry.type == type && *static_cast<const Key*>(entry.key.get()) == key)
        return *static_cast<const Part*>(entry.part.get());
    }
    const auto part = std::make_shared<const Part>(arguments...);
    entries_.push_back({type, std::make_shared<const Key>(std::move(key)), part});
    return *part;
  }

 private:
  struct Entry {
    std::type_index type;  ///< Stands for the types of both the part and the key.
    std::shared_ptr<const void> key;
    std::shared_ptr<const void> part;
  };

  template <std::equality_comparable Value>
  static Value key_of(const Value& value) {
    static_assert(!std::is_pointer_v<Value>, "pass the value, or the part, that it points to");
    return value;
  }

  /// A part never changes or moves, so its address stands for all that it was made from.
  template <class Part>
    requires(!std::equality_comparable<Part>)
  [[nodiscard]] const Part* key_of(const Part& part) const {
    if (std::ranges::none_of(entries_, [&](const Entry& each) { return each.part.get() == &part; }))
      throw std::logic_error("an argument of a part of set-up is neither a value nor a part");
    return &part;
  }

  std::vector<Entry> entries_;
};

}  // namespace abeld
