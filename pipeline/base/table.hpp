#pragma once

#include <array>
#include <memory>
#include <span>
#include <string_view>
#include <tuple>

namespace abeld {

template <class Kind>
struct KindRow {
  std::string_view name;
  const Kind* kind;
};

/// The name and the description of each member of an enumeration, in the order of their values.
template <class Kind, std::size_t Count>
class KindTable {
 public:
  constexpr explicit KindTable(const KindRow<Kind> (&rows)[Count]) {
    for (std::size_t i = 0; i < Count; ++i) {
      names_[i] = rows[i].name;
      kinds_[i] = rows[i].kind;
    }
  }

  const Kind& operator[](auto value) const { return *kinds_.at(static_cast<std::size_t>(value)); }
  [[nodiscard]] std::span<const std::string_view> names() const { return names_; }

 private:
  std::array<std::string_view, Count> names_{};
  std::array<const Kind*, Count> kinds_{};
};

template <class Kind, std::size_t Count>
constexpr KindTable<Kind, Count> kind_table(const KindRow<Kind> (&rows)[Count]) {
  return KindTable<Kind, Count>(rows);
}

/// Makes an Interface<T> from a Context<T>, in either precision.
template <template <class> class Interface, template <class> class Context>
struct Factory {
  template <class T>
  using Function = std::unique_ptr<Interface<T>> (*)(const Context<T>&);

  template <template <class> class Implementation>
  static constexpr Factory of() {
    constexpr auto make = []<class T>(const Context<T>& context) -> std::unique_ptr<Interface<T>> {
      return std::make_unique<Implementation<T>>(context);
    };
    return {{Function<float>{make}, Function<double>{make}}};
  }

  template <class T>
  std::unique_ptr<Interface<T>> operator()(const Context<T>& context) const {
    return std::get<Function<T>>(functions)(context);
  }

  std::tuple<Function<float>, Function<double>> functions;
};

}  // namespace abeld
