#include <cstdlib>

#include "pipeline/base/pixels.hpp"
#include "pipeline/error.hpp"
#include "pipeline/formats/images/image.hpp"

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  using namespace abeld;
  try {
    const auto stack =
        open_npy(std::make_unique<MemorySource>(as_bytes({data, size})), {ColourChannel::blue});
    for (const std::size_t page : {std::size_t{0}, stack->pages() - 1}) {
      if (!is_whole(stack->read(page).frame())) std::abort();
    }
  } catch (const InputError&) {
    return 0;
  }
  return 0;
}
