#include "daemon/calibrate/folder.hpp"

#include <fmt/core.h>

#include "daemon/base/console.hpp"
#include "daemon/settings/keys.hpp"
#include "pipeline/formats/results/result_writer.hpp"

namespace abeld::calibration {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view heading = "# Written by abeld calibrate.";

std::string in_quotes(std::string_view text) {
  std::string quoted;
  append_quoted(quoted, text);
  return quoted;
}

/// A relative path stays relative, so that the folder and the rig's files can move together.
std::string seen_from(const fs::path& folder, const Value& path) {
  if (path.text.empty() || fs::path(path.text).is_absolute()) return path.text;
  const fs::path whole = fs::absolute(path.folder / path.text);
  return (fs::weakly_canonical(whole.parent_path()) / whole.filename())
      .lexically_proximate(fs::weakly_canonical(fs::absolute(folder)))
      .string();
}

/// Only the keys that were set, so that the defaults and a preset still apply to the others.
std::string settings_text(const SettingsDocument& document, const fs::path& folder) {
  Settings settings = parse_settings(document);
  std::string text = fmt::format("{} Paths count from this folder.\n", heading);
  std::string section;
  const auto add = [&](const std::string& key, const std::string& leaf, const std::string& value) {
    if (const std::string own = key.substr(0, key.rfind('.')); own != section)
      text += fmt::format("\n[{}]\n", section = own);
    text += fmt::format("{} = {}\n", leaf, value);
  };
  for (const Key& key : keys_of(settings)) {
    if (key.name == "pairing.attribute") {
      for (const auto& [label, regime] : settings.labels.values)
        add(key.name, "values." + in_quotes(label), in_quotes(name(regime)));
    }
    if (!document.has(key.name)) continue;
    const Value& given = document.entries().at(key.name).value;
    std::string value = key.is_path ? in_quotes(seen_from(folder, given)) : key.show();
    if (value.empty()) value = given.kind == Value::Kind::list ? "[]" : in_quotes(given.text);
    if (value.starts_with("[[")) {
      replace_all(value, "], [", "],\n  [");
      value = "[\n  " + value.substr(1, value.size() - 2) + ",\n]";
    }
    add(key.name, key.name.substr(key.name.rfind('.') + 1), value);
  }
  return text;
}

void write_image(const fs::path& path, const Findings::Picture& picture) {
  const std::vector<float> values(picture.values.begin(), picture.values.end());
  const std::array planes{Plane::k};
  Result image;
  image.type = PixelType::float32;
  image.shape = picture.shape;
  image.planes = planes;
  image.data = std::as_bytes(std::span(values));
  const auto writer = create_npy(path, false);
  writer->write(image);
  writer->finish();
}

/// New files, which are removed again unless the settings that name them get written.
struct NewFiles {
  NewFiles() = default;
  NewFiles(const NewFiles&) = delete;
  NewFiles& operator=(const NewFiles&) = delete;
  ~NewFiles() {
    std::error_code ignored;
    for (const fs::path& path : paths) fs::remove(path, ignored);
  }

  std::vector<fs::path> paths;
};

}  // namespace

Folder::Folder(fs::path path) : path_(std::move(path)) {
  if (path_.empty()) throw InputError("-o needs the name of a folder");
  if (fs::exists(path_) && !fs::is_directory(path_))
    throw InputError(path_.string() + " is a file, but -o names a folder");
  if (fs::exists(settings_file()) &&
      FileSource(settings_file()).text_at(0, heading.size()) != heading) {
    throw InputError(settings_file().string() +
                     " is not from abeld calibrate, and would be replaced; choose another folder");
  }
}

void Folder::keep_apart_from(const fs::path& frames) const {
  if (std::error_code absent; fs::equivalent(frames, path_, absent))
    throw InputError(path_.string() + " is an input; choose another folder");
}

fs::path Folder::free_name(const std::string& stem, const char* extension) const {
  for (int number = 1;; ++number) {
    fs::path name = path_ / (stem + (number > 1 ? fmt::format("-{}", number) : "") + extension);
    if (!fs::exists(fs::symlink_status(name))) return name;
  }
}

void Folder::write(Findings& findings, const fs::path& given) const {
  if (std::error_code error; !fs::create_directories(path_, error) && error)
    throw InputError(fmt::format("cannot create {}: {}", path_.string(), error.message()));
  NewFiles files;
  for (const auto& [image, picture] : findings.images) {
    const std::string key = calibration_keys.at(static_cast<std::size_t>(image));
    const fs::path name =
        files.paths.emplace_back(free_name(key.substr(key.find('.') + 1), ".npy"));
    write_image(name, picture);
    findings.document.add_text(key + " = " + in_quotes(name.filename().string()), "as measured",
                               path_);
  }
  if (!findings.panels.empty()) {
    const fs::path name = files.paths.emplace_back(free_name("fit", ".png"));
    write_whole_file(name, as_bytes(plot::draw_sheet("Calibration", findings.panels, name)));
    findings.say("picture", name.string());
  }
  const std::string text = settings_text(findings.document, path_);
  if (fs::exists(settings_file())) {
    const fs::path name = files.paths.emplace_back(free_name("earlier", ".toml"));
    write_whole_file(name, as_bytes(read_whole_file(settings_file())));
    findings.say("earlier settings", name.string());
    if (std::error_code absent; !fs::equivalent(given, settings_file(), absent))
      warn(fmt::format("{0} starts afresh; to add to it, give -c {0}", settings_file().string()));
  }
  sync_path(path_);
  write_whole_file(settings_file(), as_bytes(text));
  files.paths.clear();
  sync_path(path_);
  findings.say("settings", settings_file().string());
}

}  // namespace abeld::calibration
