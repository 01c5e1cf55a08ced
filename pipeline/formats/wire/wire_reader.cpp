#include "pipeline/formats/wire/wire_reader.hpp"

#include <fmt/core.h>

#include <boost/json/basic_parser_impl.hpp>
#include <cmath>

#include "pipeline/base/names.hpp"
#include "pipeline/base/pixels.hpp"
#include "pipeline/formats/pixel_types.hpp"
#include "pipeline/formats/wire/header_repair.hpp"

namespace abeld {
namespace {

namespace json = boost::json;
using std::size_t;

std::optional<double> number_from(std::string_view text) {
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  return error == std::errc() && end == text.data() + text.size() ? std::optional(value)
                                                                  : std::nullopt;
}

struct Scalar {
  enum Kind : std::uint8_t { string, number, boolean, null, container };
  Kind kind;
  std::string_view text;
  std::optional<std::int64_t> integer;
};

/// Picks the known fields out of a header as Boost.JSON's parser goes through it.
class HeaderHandler {
 public:
  static constexpr size_t max_array_size = max_header_bytes;
  static constexpr size_t max_object_size = max_header_bytes;
  static constexpr size_t max_string_size = max_header_bytes;
  static constexpr size_t max_key_size = max_header_bytes;

  struct Fields {
    std::optional<PixelType> type;
    std::array<size_t, 2> extents{};
    size_t dimensions = 0;
    bool reversed = false;
    std::optional<std::int64_t> number;
    std::optional<double> time_s;
    Regime regime = Regime::unknown;
    Encoding encoding = Encoding::raw;
    std::optional<double> top_count;
  };

  explicit HeaderHandler(RegimeLabels labels) : labels_(std::move(labels)) {}

  void start() {
    fields = {};
    problem.clear();
    depth_ = 0;
    field_ = Field::other;
    pieces_.clear();
  }

  [[nodiscard]] std::string_view label() const { return labels_.attribute; }

  Fields fields;
  std::string problem;

  using Error = json::error_code;
  static bool on_document_begin(Error& /*e*/) { return true; }
  static bool on_document_end(Error& /*e*/) { return true; }
  static bool on_comment_part(json::string_view /*s*/, Error& /*e*/) { return true; }
  static bool on_comment(json::string_view /*s*/, Error& /*e*/) { return true; }
  static bool on_number_part(json::string_view /*s*/, Error& /*e*/) { return true; }
  bool on_object_begin(Error& /*e*/) { return enter(depth_ == 0 || field_ == Field::attributes); }
  bool on_array_begin(Error& /*e*/) {
    return enter(depth_ == 1 && (field_ == Field::shape || field_ == Field::htype));
  }
  bool on_object_end(size_t /*n*/, Error& /*e*/) { return leave(); }
  bool on_array_end(size_t /*n*/, Error& /*e*/) { return leave(); }
  bool on_key_part(json::string_view s, size_t /*n*/, Error& /*e*/) { return keep(s); }
  bool on_string_part(json::string_view s, size_t /*n*/, Error& /*e*/) { return keep(s); }
  bool on_string(json::string_view s, size_t /*n*/, Error& /*e*/) {
    return take({Scalar::string, whole(s)});
  }
  bool on_int64(std::int64_t i, json::string_view s, Error& /*e*/) {
    return take({Scalar::number, s, i});
  }
  bool on_uint64(std::uint64_t u, json::string_view s, Error& /*e*/) {
    return take({Scalar::number, s, static_cast<std::int64_t>(u)});
  }
  bool on_double(double d, json::string_view s, Error& /*e*/) {
    const bool is_whole = std::abs(d) < 1e15 && d == std::floor(d);
    return take(
        {Scalar::number, s, is_whole ? std::optional(static_cast<std::int64_t>(d)) : std::nullopt});
  }
  bool on_bool(bool b, Error& /*e*/) {
    return take({Scalar::boolean, b ? "true" : "false", b ? 1 : 0});
  }
  bool on_null(Error& /*e*/) { return take({Scalar::null, "null"}); }

  bool on_key(json::string_view s, size_t /*n*/, Error& /*e*/) {
    const std::string_view key = whole(s);
    if (depth_ == 1) field_ = field_for(key);
    if (depth_ == 2) in_label_ = key == labels_.attribute;
    if (depth_ == 3) in_value_ = key == "value";
    if (depth_ == 1 && field_ == Field::shape) fields.dimensions = 0;
    pieces_.clear();
    return true;
  }

 private:
  enum class Field : std::uint8_t {
    other,
    htype,
    type,
    shape,
    frame,
    time,
    encoding,
    bits,
    attributes
  };

  static Field field_for(std::string_view key) {
    if (key == "htype") return Field::htype;
    if (key == "type" || key == "dtype") return Field::type;
    if (key == "shape") return Field::shape;
    if (key == "frame") return Field::frame;
    if (key == "timeStamp") return Field::time;
    if (key == "encoding") return Field::encoding;
    if (key == "valid_bits") return Field::bits;
    return key == "ndattr" ? Field::attributes : Field::other;
  }

  bool enter(bool expected) {
    if (!expected) take({Scalar::container, "a list or an object"});
    if (++depth_ == 2) in_label_ = false;
    return true;
  }
  bool leave() {
    --depth_;
    return true;
  }
  bool keep(std::string_view piece) {
    pieces_ += piece;
    return true;
  }
  std::string_view whole(std::string_view last) {
    return pieces_.empty() ? last : pieces_.append(last);
  }

  void complain(std::string_view field, const Scalar& value, std::string_view why) {
    if (problem.empty()) problem = fmt::format("{} is {}, {}", field, printable(value.text), why);
  }

  bool take(const Scalar& value) {
    if (depth_ == 0) problem = "the header is not a JSON object";
    if (value.kind != Scalar::null || field_ == Field::shape) store(value);
    pieces_.clear();
    return true;
  }

  void store(const Scalar& value) {
    const std::string_view text = value.text;
    switch (field_) {
      case Field::htype:
        fields.reversed = depth_ == 2;
        if (text != "array-1.0" && (text != "chunk-1.0" || depth_ != 2))
          complain("htype", value, "not \"array-1.0\"");
        break;
      case Field::type:
        fields.type = pixel_type_from(text);
        if (!fields.type)
          complain("the pixel type", value,
                   "not a little-endian int8 to uint64, float32 or float64");
        break;
      case Field::shape: store_extent(value); break;
      case Field::frame:
        if (value.kind == Scalar::number) fields.number = value.integer;
        if (!fields.number) complain("frame", value, "not a whole number");
        break;
      case Field::time:
        // Read again from the digits: Boost.JSON before 1.83 does not round correctly.
        if (value.kind == Scalar::number) fields.time_s = number_from(text);
        if (!fields.time_s) complain("timeStamp", value, "not a number of seconds");
        break;
      case Field::encoding:
        fields.encoding = from_name<Encoding>(text).value_or(Encoding::raw);
        if (!text.empty() && text != "none" && text != name(fields.encoding))
          complain("encoding", value,
                   "which is not supported; send raw pixels, lz4, bslz4 or blosc");
        break;
      case Field::bits: store_bits(value); break;
      case Field::attributes:
        if (in_label_ && (depth_ == 2 || (depth_ == 3 && in_value_))) store_regime(value);
        break;
      case Field::other: break;
    }
  }

  void store_extent(const Scalar& value) {
    const std::int64_t extent =
        depth_ == 2 && value.kind == Scalar::number ? value.integer.value_or(0) : 0;
    if (extent < 1)
      return complain("an element of shape", value,
                      "but shape must be a list of whole numbers above 0");
    if (fields.dimensions < 2) fields.extents[fields.dimensions] = extent;
    ++fields.dimensions;
  }

  void store_bits(const Scalar& value) {
    const std::int64_t bits = value.kind == Scalar::number ? value.integer.value_or(0) : 0;
    if (bits < 1 || bits > 64)
      return complain("valid_bits", value, "not a whole number from 1 to 64");
    fields.top_count = std::ldexp(1, static_cast<int>(bits)) - 1;
  }

  void store_regime(const Scalar& value) {
    std::optional<double> number;
    if (value.kind == Scalar::number) number = number_from(value.text);
    if (value.kind == Scalar::boolean) number = value.integer;
    for (const auto& [label, regime] : labels_.values) {
      if (label != value.text && !(number && number == number_from(label))) continue;
      fields.regime = regime;
      return;
    }
    fields.regime = from_name<Regime>(value.text).value_or(Regime::unknown);
    if (fields.regime != Regime::unknown) return;
    complain("ndattr." + labels_.attribute, value,
             "not active, passive, reference, dark or a key of pairing.values");
  }

  RegimeLabels labels_;
  int depth_ = 0;
  Field field_ = Field::other;
  bool in_label_ = false;
  bool in_value_ = false;
  std::string pieces_;  ///< A string with escapes arrives in pieces.
};

json::parse_options lenient() {
  json::parse_options options;
  options.allow_invalid_utf8 = true;  // EPICS strings have no fixed encoding.
  return options;
}

}  // namespace

struct WireReader::Parser : json::basic_parser<HeaderHandler> {
  using basic_parser::basic_parser;

  /// How far the header is valid JSON, if it is not so to its end.
  std::optional<size_t> find_fault(std::string_view header) {
    handler().start();
    reset();
    if (header.empty()) return 0;
    json::error_code error;
    const size_t used = write_some(false, header.data(), header.size(), error);
    return error || used < header.size() ? std::optional(used) : std::nullopt;
  }

  /// The same, unless a mended form of the header is valid.
  std::optional<size_t> find_lasting_fault(std::string_view header) {
    const std::optional<size_t> fault = find_fault(header);
    if (!fault || (replace_non_finite(header, mended) && !find_fault(mended)) ||
        (keep_only_label(header, handler().label(), mended) && !find_fault(mended)))
      return std::nullopt;
    return fault;
  }

  std::string mended;
};

WireReader::WireReader(RegimeLabels labels)
    : parser_(std::make_unique<Parser>(lenient(), std::move(labels))) {}
WireReader::~WireReader() = default;
WireReader::WireReader(WireReader&&) noexcept = default;
WireReader& WireReader::operator=(WireReader&&) noexcept = default;

std::string_view WireReader::read(std::span<const Bytes> parts, WireFrame& frame) {
  HeaderHandler& handler = parser_->handler();
  frame.number.reset();
  std::string& problem = handler.problem;
  if (parts.size() != 2) {
    return problem = fmt::format("the message has {} part{}, not a header and the pixels",
                                 parts.size(), parts.size() == 1 ? "" : "s");
  }
  std::string_view header = as_text(parts[0]);
  if (header.size() > max_header_bytes)
    return problem =
               fmt::format("the header has {} bytes, over the limit of 64 KiB", header.size());
  if (header.ends_with('\0')) header.remove_suffix(1);  // As C programs send it.

  const std::optional<size_t> fault = parser_->find_lasting_fault(header);
  const HeaderHandler::Fields& fields = handler.fields;
  frame.number = fields.number;
  if (fault) {
    const size_t used = *fault;
    return problem = fmt::format(
               "the header is not valid JSON at byte {}, near {}; is there a quote in a string "
               "attribute?",
               used, printable(header.substr(used - std::min<size_t>(used, 20)), 40));
  }
  if (!problem.empty()) return problem;
  if (!fields.type) return "the header has no type or dtype";
  if (fields.dimensions == 0) return "the header has no shape";
  if (fields.dimensions > 2)
    return problem = fmt::format("shape has {} dimensions, not [columns] or [rows, columns]",
                                 fields.dimensions);

  const auto [first, second] = fields.extents;
  frame.shape = fields.dimensions == 1 ? Shape::line(first)
                : fields.reversed      ? Shape::image(second, first)
                                       : Shape::image(first, second);
  frame.type = *fields.type;
  frame.encoding = fields.encoding;
  const bool is_raw = fields.encoding == Encoding::raw;
  frame.pixels = is_raw ? parts[1] : Bytes();
  frame.packed = is_raw ? Bytes() : parts[1];
  frame.top_count = is_integer(frame.type) ? fields.top_count : std::nullopt;
  frame.regime = fields.regime;
  frame.time_s = fields.time_s;
  const size_t needed = frame.shape.size() * pixel_size(frame.type);
  // What does not compress grows a little.
  if (std::max({first, second, needed, parts[1].size() / (is_raw ? 1 : 2)}) > max_frame_bytes)
    return "the frame is over the limit of 64 MiB";
  if (is_raw && needed != parts[1].size()) {
    return problem = fmt::format("shape {} of {} needs {} bytes, but the payload has {}",
                                 describe(frame.shape), name(frame.type), needed, parts[1].size());
  }
  return {};
}

}  // namespace abeld
