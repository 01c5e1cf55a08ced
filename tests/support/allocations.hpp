#pragma once

#include <cstddef>

namespace abeld::test {

/// How often this thread has taken memory from the heap, by `new` or by any form of malloc.
std::size_t allocations();

}  // namespace abeld::test
