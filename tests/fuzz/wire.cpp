#include <cstdlib>

#include "pipeline/base/pixels.hpp"
#include "pipeline/formats/wire/wire_reader.hpp"

// The input is a header, a line feed, and the payload.
extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  using namespace abeld;
  static WireReader reader({"regime", {{"1", Regime::active}, {"false", Regime::passive}}});
  const std::string_view input(data, size);
  const std::size_t end = std::min(input.find('\n'), size);
  WireFrame frame;
  const std::array parts{as_bytes(input.substr(0, end)),
                         as_bytes(input.substr(std::min(end + 1, size)))};
  if (reader.read(parts, frame).empty() && unpack(frame).empty() && !is_whole(frame)) std::abort();
  return 0;
}
