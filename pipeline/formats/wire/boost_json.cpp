// Boost.JSON's own code, compiled here because Boost is used as headers only.
#include <boost/json/src.hpp>
