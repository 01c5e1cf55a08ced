#include <boost/json/parse.hpp>
#include <map>
#include <sstream>

#include "pipeline/base/names.hpp"
#include "pipeline/formats/wire/wire_reader.hpp"
#include "pipeline/formats/wire/wire_writer.hpp"
#include "pipeline/planes/table.hpp"
#include "tests/support/allocations.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/profiles.hpp"

using namespace abeld;

namespace {

/// The planes from here on are those of a run's mean, which is never sent.
constexpr auto planes_of_a_frame = static_cast<std::size_t>(Plane::k_fluctuation);

struct Decoded {
  WireFrame frame;
  std::string problem;
};

Decoded decode(const std::string& header, std::size_t bytes, const RegimeLabels& labels = {}) {
  static const std::string payload(1000, '\0');
  Decoded decoded;
  WireReader reader(labels);
  decoded.problem =
      reader.read(std::array{as_bytes(header), as_bytes(payload).first(bytes)}, decoded.frame);
  return decoded;
}

Regime regime_of(const std::string& attributes, const RegimeLabels& labels = {}) {
  return decode(R"({"type":"uint8","shape":[1],"ndattr":{)" + attributes + "}}", 1, labels)
      .frame.regime;
}

}  // namespace

TEST_CASE("headers are read as areaDetector and pyzmq write them") {
  const Decoded full = decode(
      R"({"htype":"array-1.0","type":"uint16","shape":[2,3],"frame":-17,"timeStamp":1166594400.1234567,)"
      R"("encoding":"","ndattr":{"a":{"regime":"dark"},"regime":"\u0061ctive","shape":[9]},"x":{"shape":1}})",
      12);
  CHECK(full.problem.empty());
  CHECK(full.frame.shape == Shape::image(2, 3));
  CHECK(full.frame.type == PixelType::uint16);
  CHECK(full.frame.number == -17);
  CHECK(full.frame.time_s == 1166594400.1234567);
  CHECK(full.frame.regime == Regime::active);

  CHECK(decode(R"({"shape":[3,2],"htype":["array-1.0"],"type":"int8"})", 6).frame.shape ==
        Shape::image(2, 3));
  for (const char* dtype : {"float32", "<f4", "=f4"}) {
    const Decoded bare = decode(std::string(R"({"shape":[2],"dtype":")") + dtype + "\"}", 8);
    CHECK((bare.problem.empty() && bare.frame.type == PixelType::float32 &&
           bare.frame.shape == Shape::line(2) && !bare.frame.number));
  }
}

TEST_CASE("an attribute that is not finite does not spoil the frame") {
  const Decoded decoded = decode(
      R"({"type":"uint8","shape":[1],"ndattr":{"a":NaN,"b":-Infinity,"c":"\"","d":-nan,"mode":"inf"}})",
      1, {"mode", {{"inf", Regime::dark}}});
  CHECK(decoded.problem.empty());
  CHECK(decoded.frame.regime == Regime::dark);
  CHECK_FALSE(decode(R"({"type":"uint8","shape":[NaN]})", 1).problem.empty());
}

TEST_CASE("what ADZMQ fails to escape costs neither the frame nor its label") {
  using namespace std::string_literals;
  const RegimeLabels labels{"Shutter", {{"1", Regime::active}, {"0", Regime::passive}}};
  std::vector<std::string> values{R"("C:\data\")", R"("a 5" burner")", "\"two\nlines\"",
                                  "-nan(ind)",     "-1.#IND",          R"("}},{")"};
  for (int byte = 0; byte < 256; ++byte) values.emplace_back(1, static_cast<char>(byte));
  for (const std::string& value : values) {
    for (const auto& [label, regime] : {std::pair{"1"s, Regime::active},
                                        {"\0"s, Regime::passive},
                                        {"{ \"value\":\1,\"dataType\":\"int8\"}"s, Regime::active},
                                        {"\"dark\""s, Regime::dark}}) {
      CAPTURE(value, label);
      std::string header = R"({"htype":["array-1.0"], "type":"uint8", "shape":[3,2], "frame":7, )"
                           R"("timeStamp":2.5, "ndattr":{"a":)";
      header.append(value).append(R"(,"Shutter":)").append(label);
      const Decoded decoded =
          decode(header.append(R"(,"z":)").append(value).append("}}"), 6, labels);
      REQUIRE(decoded.problem.empty());
      REQUIRE((decoded.frame.regime == regime && decoded.frame.number == 7 &&
               decoded.frame.time_s == 2.5 && decoded.frame.shape == Shape::image(2, 3)));
    }
  }
}

TEST_CASE("any attribute can give the regime") {
  const RegimeLabels labels{
      "Shutter", {{"1", Regime::active}, {"0", Regime::passive}, {"capped", Regime::dark}}};
  CHECK(regime_of(R"("Shutter":1)", labels) == Regime::active);
  CHECK(regime_of(R"("Shutter":0.0)", labels) == Regime::passive);
  CHECK(regime_of(R"("Shutter":true)", labels) == Regime::active);
  CHECK(regime_of(R"("Shutter":"0")", labels) == Regime::passive);
  CHECK(regime_of(R"("Shutter":{"type":1,"value":"capped"})", labels) == Regime::dark);
  CHECK(regime_of(R"("Shutter":"reference")", labels) == Regime::reference);
  CHECK(regime_of(R"("regime":"active")", labels) == Regime::unknown);
}

TEST_CASE("a bad header is refused with its cause") {
  const auto [header, cause] = GENERATE(table<std::string, std::string>({
      {"", "not valid JSON"},
      {R"({"type":"uint8","shape":[4],"ndattr":{"note":"a 5" burner","regi)", "not valid JSON"},
      {R"({"type":"uint8","shape":[4],"ndattr":{"a":"","regime":"dark"","regime":"active"}})",
       "not valid JSON"},
      {R"({"type":"uint8","shape":[4]} x)", "not valid JSON"},
      {"[1]", "not a JSON object"},
      {std::string(40, '['), "not valid JSON"},
      {R"({"shape":[4]})", "no type"},
      {R"({"type":"uint8"})", "no shape"},
      {R"({"type":">u2","shape":[2]})", "\">u2\""},
      {R"({"type":"uint8","shape":[5]})", "needs 5 bytes, but the payload has 4"},
      {R"({"type":"uint8","shape":[1,2,2]})", "3 dimensions"},
      {R"({"type":"uint8","shape":[-2,-2]})", "whole numbers above 0"},
      {R"({"type":"uint8","shape":4})", "must be a list"},
      {R"({"type":"uint8","shape":[4611686018427387905,4]})", "64 MiB"},
      {R"({"type":"uint8","shape":[4],"encoding":"jpeg"})", "\"jpeg\", which is not supported"},
      {R"({"type":"uint8","shape":[4],"valid_bits":0})", "valid_bits is"},
      {R"({"type":"uint8","shape":[4],"htype":"image-2.0"})", "image-2.0"},
      {R"({"type":"uint8","shape":[4],"frame":"7"})", "frame is"},
      {R"({"type":"uint8","shape":[4],"timeStamp":1e999})", "timeStamp"},
      {R"({"type":"uint8","shape":[4],"ndattr":{"regime":"on\n\u001b"}})", R"("on\x0a\x1b")"},
      {std::string(65537, ' '), "64 KiB"},
  }));
  CHECK_THAT(decode(header, 4).problem, Contains(cause));
}

TEST_CASE("the fullest result header is under 1,024 bytes, and the headers in turn give the mesh") {
  std::mt19937 random(1);
  const test::Values r = test::mapped(test::random_mesh(16384, random, 0.1),
                                      [](double x) { return (x + 0.1) * 1.23456e-50; });
  // All planes and all flags at once leave no room for the longest unit.
  const auto [plane_count, quotes] =
      GENERATE(std::pair<std::size_t, std::size_t>(7, 64),
               std::pair<std::size_t, std::size_t>(planes_of_a_frame, 16));
  std::vector<Plane> planes(plane_count);
  for (std::size_t i = 0; i < planes.size(); ++i) planes[i] = static_cast<Plane>(i);
  const std::string unit(quotes, '"');
  const double wide = -1.2345678901234567e-20;
  const test::Values z =
      GENERATE_COPY(test::Values{}, test::Values{wide, 2.3456789012345678 * wide});
  const Result result{{},
                      PixelType::float64,
                      Shape::image(67108864, r.size()),
                      planes,
                      r,
                      false,
                      unit,
                      67108864,
                      65536,
                      INT64_MIN,
                      wide,
                      (1U << flag_info.size()) - 1,
                      wide,
                      wide,
                      wide,
                      wide,
                      wide,
                      z};
  ResultHeaderWriter writer;
  std::map<std::size_t, double> seen;
  for (std::uint64_t count = INT64_MAX; count < INT64_MAX + std::uint64_t{r.size()}; ++count) {
    const std::string_view text = writer.write(result, count);
    REQUIRE(text.size() < 1024);
    const boost::json::value attributes = boost::json::parse(text).at("ndattr");
    REQUIRE(attributes.at("unit").as_string() == unit);
    std::istringstream radii(attributes.at("r").as_string().c_str());
    auto node = attributes.at("r_offset").to_number<std::size_t>();
    for (std::string digits; std::getline(radii, digits, ',');) seen[node++] = std::stod(digits);
  }
  CHECK(std::ranges::equal(seen, r, {}, [](const auto& entry) { return entry.second; }));
}

TEST_CASE("a header has each measure by name, and lists those that are unknown") {
  const std::array radii{0.0, 1.0};
  const std::array planes{Plane::k};
  const std::array<Measurement, 4> measures{{{Measure::peak_k, 1.25e-7, 3e-9},
                                             {Measure::peak_r, NAN, NAN},
                                             {Measure::flame_radius, 0.5, NAN},
                                             {Measure::total_k, INFINITY, 1}}};
  const Result result{.shape = Shape::line(2),
                      .planes = planes,
                      .r = radii,
                      .uniform = true,
                      .unit = "cm",
                      .phase = 0.375,
                      .measures = measures};
  CHECK_THAT(std::string(ResultHeaderWriter().write(result, 0)),
             Contains(R"("phase":0.375,"peak_k":1.25e-07,"peak_k_uncertainty":3e-09,)"
                      R"("flame_radius":0.5,"unknown":"peak_r,total_k"}})"));
}

TEST_CASE("every measure gets through with any number of planes and flags, in under 1,024 bytes") {
  const std::array radii{0.0, 0.012345678901234567};
  const std::array heights{-1.2345678901234567, 2.3456789012345678};
  std::vector<Measurement> measures;
  for (std::size_t i = 0; i < names(Measure{}).size(); ++i)
    measures.push_back(
        {static_cast<Measure>(i), (1.23456789 + static_cast<double>(i)) * 1e-7, 1.23456789e-9});
  std::vector<Plane> planes;
  std::size_t named = 0;
  while (planes.size() < planes_of_a_frame) {
    planes.push_back(static_cast<Plane>(planes.size()));
    for (std::size_t flags = 0; flags <= flag_info.size(); ++flags) {
      const double figure = 1.2345678901234567e-3;
      const Result result{.shape = Shape::image(2048, 2048),
                          .planes = planes,
                          .r = radii,
                          .uniform = true,
                          .unit = "mm",
                          .source_frame = 123456789,
                          .time_s = 1766594400.1234567,
                          .flags = (1U << flags) - 1,
                          .alpha = figure,
                          .noise = figure,
                          .axis = figure,
                          .tilt_deg = figure,
                          .asymmetry = figure,
                          .z = heights,
                          .spots = 12,
                          .phase = 1.0 / 6,
                          .measures = measures};
      const std::string text(ResultHeaderWriter().write(result, 123456789));
      REQUIRE(text.size() < 1024);
      const boost::json::object attributes = boost::json::parse(text).at("ndattr").as_object();
      REQUIRE(attributes.contains("phase"));
      const bool is_packed = attributes.contains("measures");
      named += is_packed ? 0 : 1;
      std::istringstream packed(is_packed ? attributes.at("measures").as_string().c_str() : "");
      for (const Measurement& each : measures) {
        const std::string key(name(each.measure));
        double value = NAN;
        double bar = NAN;
        if (is_packed) {
          (packed >> value >> bar).ignore();
        } else {
          value = attributes.at(key).to_number<double>();
          bar = attributes.at(key + "_uncertainty").to_number<double>();
        }
        REQUIRE(std::abs(value / each.value - 1) < 5e-5);
        REQUIRE(std::abs(bar / each.uncertainty - 1) < 0.05);
      }
    }
  }
  CHECK(named > 0);
}

TEST_CASE("reading and writing headers allocates nothing") {
  const std::string header =
      R"({"htype":"array-1.0","type":"uint8","shape":[4],"frame":1,"timeStamp":0.5,"ndattr":{"regime":"active"}})";
  const std::array parts{as_bytes(header), as_bytes("1234")};
  const std::array radii{0.0, 1.0, 3.0};
  const std::array planes{Plane::k};
  const std::array measures{Measurement{Measure::peak_k, 1, 0.1}};
  const Result result{.shape = Shape::line(3),
                      .planes = planes,
                      .r = radii,
                      .unit = "cm",
                      .flags = 3,
                      .alpha = 0.1,
                      .measures = measures};
  WireReader reader;
  ResultHeaderWriter writer;
  WireFrame frame;
  writer.write(result, 0);
  const std::size_t before = test::allocations();
  const bool good = reader.read(parts, frame).empty() && !writer.write(result, 1).empty();
  const std::size_t after = test::allocations();
  CHECK(good);
  CHECK(after == before);
}
