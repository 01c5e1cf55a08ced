#include "pipeline/formats/tables/table.hpp"

#include <algorithm>
#include <cstdlib>

#include "pipeline/error.hpp"
#include "pipeline/formats/images/image.hpp"

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  using namespace abeld;
  try {
    if (size % 4 == 0) read_text_matrix({data, size}, {});
    const Table table = read_table({data, size});
    const std::size_t values = std::max(table.q.size(), table.active.size());
    if (values != table.x.size() || values < 3 || !std::ranges::is_sorted(table.x)) std::abort();
  } catch (const InputError&) {
    return 0;
  }
  return 0;
}
