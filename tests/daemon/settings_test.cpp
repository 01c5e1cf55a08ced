#include "daemon/settings/settings.hpp"

#include "tests/support/catch.hpp"

using namespace abeld;

namespace {

Settings load(const std::string& toml, const std::vector<std::string>& assignments = {}) {
  SettingsDocument document;
  document.add_text(toml, "rig.toml", "/lab");
  for (const std::string& assignment : assignments) document.add_assignment(assignment);
  return load_settings(document);
}

}  // namespace

TEST_CASE("errors in the settings give the file, the line and the key") {
  const auto [toml, message] = GENERATE(table<std::string, std::string>({
      {"[mesh]\n\nnodes = [0, 1.2, 0.9]",
       "rig.toml:3: mesh.nodes must increase, but node 2 (0.9) follows 1.2"},
      {"[mesh]\nsetp = 1", "rig.toml:2: mesh.setp is not a setting; did you mean mesh.step?"},
      {"[mesh]\nmethod = 1", "did you mean inversion.method?"},
      {"source.temperature = 1", "did you mean source.temperature_k?"},
      {"mesh.step = \"1\"", "rig.toml:1: mesh.step must be a number, but is \"1\""},
      {"mesh.step = nan", "must be a number"},
      {"mesh.step = -1", "rig.toml:1: mesh.step must be above 0"},
      {"\nmesh.step = 0,5", "rig.toml:2: \"mesh.step = 0,5\" is not valid TOML"},
      {"inversion.method = \"splne\"", R"("derivative", "spline", but is "splne")"},
      {"inversion.alpha = \"auto\"", "inversion.alpha has no effect"},
      {"input.rows = [1]", "[first, last]"},
      {"input.endpoint = \"localhost:5555\"", "must look like tcp://"},
      {"control.endpoint = \"tcp://127.0.0.1:7000\"", "refused without CURVE"},
      {"control.endpoint = \"ipc://@abstract\"", "refused without CURVE"},
      {"output.curve = true", "security.key_file"},
      {"pairing.values.1 = \"on\"", "pairing.values.1 must be one of"},
      {"web.listen = \"8080\"", "web.listen must look like"},
  }));
  CHECK_THROWS_WITH(load(toml), Contains(message));
}

TEST_CASE("--set takes TOML or a bare word, and overrides the file") {
  const Settings settings = load(
      "mesh.step = 2\nmesh.count = 7\ncalibration.dark = \"dark.tif\"",
      {"mesh.step=.5", "mesh.count=", "mesh.axis=auto", "output.planes=[k, q]", "input.rows=[3,4]",
       "record.directory=2026-01-02", "mesh.unit=\"a=b\"", "pairing.values={1=\"active\"}"});
  CHECK(settings.pipeline.mesh.step == 0.5);
  CHECK_FALSE(settings.pipeline.mesh.count);
  CHECK(settings.pipeline.mesh.find_axis);
  CHECK(settings.pipeline.planes == std::vector{Plane::k, Plane::q});
  CHECK(settings.pipeline.mesh.unit == "a=b");
  CHECK(settings.service.record.directory == "2026-01-02");
  CHECK(settings.calibration_files[1] == "/lab/dark.tif");
  CHECK(settings.labels.values.at(0).second == Regime::active);
  CHECK_THROWS_WITH(load("", {"mesh.stp=1"}), Contains("--set: mesh.stp is not a setting"));
}

TEST_CASE("printed settings read back exactly") {
  const Settings settings = load(
      "mesh.nodes = [1e-16, 0.1, 0.30000000000000004, 1e22]\nmesh.unit = '\u00b5m \"\\'\n"
      "source.intensity = 9007199254740993e3\npairing.values.\"a.b\" = \"dark\"");
  const Settings again = load(to_toml(settings));
  CHECK(again.pipeline.mesh.nodes == settings.pipeline.mesh.nodes);
  CHECK(again.pipeline.source.intensity == settings.pipeline.source.intensity);
  CHECK(again.pipeline.mesh.unit == settings.pipeline.mesh.unit);
  CHECK(again.labels.values == settings.labels.values);
  CHECK(to_toml(again) == to_toml(settings));
}

TEST_CASE("a reload may change the inversion but not the sockets") {
  CHECK_NOTHROW(check_reloadable(load(""), load("inversion.method = \"spline\"")));
  CHECK_THROWS_WITH(check_reloadable(load(""), load("output.socket = \"push\"")),
                    Contains("output.socket cannot change"));
}
