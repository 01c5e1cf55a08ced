#include <sys/mman.h>
#include <unistd.h>

#include <cstdlib>

#include "pipeline/error.hpp"
#include "pipeline/formats/images/image.hpp"

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  using namespace abeld;
  static const int file = ::memfd_create("image", 0);
  if (::ftruncate(file, 0) != 0 || ::pwrite(file, data, size, 0) < 0) std::abort();
  try {
    ImageOptions options{.follow_orientation = true};
    if (size % 2 == 0) options.channel = ColourChannel::blue;
    const auto stack = open_images("/proc/self/fd/" + std::to_string(file), options);
    for (const std::size_t page : {std::size_t{0}, stack->pages() - 1}) {
      if (!is_whole(stack->read(page).frame())) std::abort();
    }
  } catch (const InputError&) {
    return 0;
  }
  return 0;
}
