#pragma once

#include <boost/json/object.hpp>
#include <string>

namespace abeld {

/// The same facts as the JSON, for people: a line for each member, without the zeros of a group.
std::string as_lines(const boost::json::object& facts);

}  // namespace abeld
