#include "daemon/base/json_lines.hpp"

#include <fmt/core.h>

#include <boost/json/serialize.hpp>
#include <boost/json/value.hpp>

#include "pipeline/formats/text.hpp"

namespace abeld {
namespace {

namespace json = boost::json;

std::string in_words(const json::value& value) {
  std::string text;
  const auto add = [&text](const std::string& item) { text += (text.empty() ? "" : ", ") + item; };
  if (const json::object* group = value.if_object()) {
    for (const auto& [key, member] : *group) {
      const std::string words = in_words(member);
      if (words != "0" && words != "none") add(fmt::format("{}: {}", without_controls(key), words));
    }
  } else if (const json::array* list = value.if_array()) {
    for (const json::value& item : *list) add(in_words(item));
  } else if (value.is_string()) {
    text = without_controls(value.get_string());
  } else if (value.is_bool()) {
    text = value.get_bool() ? "yes" : "no";
  } else if (value.is_double()) {
    text = fmt::format("{:.{}f}", value.get_double(), value.get_double() == 0 ? 0 : 2);
  } else if (!value.is_null()) {
    text = json::serialize(value);
  }
  return text.empty() ? "none" : text;
}

}  // namespace

std::string as_lines(const json::object& facts) {
  std::string text;
  for (const auto& [key, value] : facts) {
    const json::object* group = value.if_object();
    if (group != nullptr && !group->empty() && group->begin()->value().is_object()) {
      for (const auto& [inner, member] : *group)
        text += fmt::format("{:<18}{}\n", without_controls(key) + ' ' + without_controls(inner),
                            in_words(member));
    } else if (key != "ok") {
      text += fmt::format("{:<18}{}\n", without_controls(key), in_words(value));
    }
  }
  return text;
}

}  // namespace abeld
