// Boost.Asio's own code, compiled once instead of in each file that uses it.
#include <boost/asio/impl/src.hpp>
