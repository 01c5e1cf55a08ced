#include <utility>

#include "daemon/cli/verbs.hpp"
#include "pipeline/formats/archive.hpp"
#include "pipeline/formats/images/series.hpp"

namespace abeld::cli {
namespace {

/// Empty if the name is that of images.
std::optional<std::string> table_in(const std::string& name) {
  constexpr std::size_t most_bytes = std::size_t{64} << 20U;
  if (name == "-") return read_whole_file(name, most_bytes);
  if (is_series(name) || file_in(name) != name) return std::nullopt;
  if (!std::filesystem::is_regular_file(name)) return read_whole_file(name, most_bytes);
  if (is_image_file(name)) return std::nullopt;
  const std::string start = FileSource(name).text_at(0, std::size_t{4} << 20U);
  if (!is_compressed(start)) {
    if (is_no_table(start)) return std::nullopt;
    return read_whole_file(name, most_bytes);
  }
  if (is_no_table(unpacked_start(name, start.size() + (std::size_t{4} << 20U))))
    return std::nullopt;
  try {
    return read_whole_file(Unpacked::from_stream(name).path(), most_bytes);
  } catch (const InputError& error) {
    throw InputError(name + ": " + error.what());
  }
}

/// What is wrong with a folder of images is said when they are read.
std::vector<std::string> files_of_campaign(const std::vector<std::string>& names) {
  ImageOptions quiet;
  quiet.warn = [](const std::string& /*what*/) {};
  return files_named(names, quiet);
}

}  // namespace

void invert(const InvertOptions& options) {
  if (options.inputs.empty() && options.active.empty())
    throw InputError(
        "invert needs a table or images; name them before any option that takes several files");
  const bool has_images =
      !options.passive.empty() || !options.reference.empty() || !options.dark.empty();
  InvertOptions tables = options;
  if (!options.measures.empty() && !has_images) tables.inputs = files_of_campaign(options.inputs);
  const bool may_be_tables =
      tables.inputs.size() == 1 || (!options.measures.empty() && !tables.inputs.empty());
  // A pipe can be read only once, so the first table is kept.
  std::optional<std::string> first =
      may_be_tables && !has_images ? table_in(tables.inputs[0]) : std::nullopt;
  if (first && options.mean) {
    throw InputError(tables.inputs[0] +
                     " is a table, but --mean needs a series of frames, such as a stack of images");
  }
  if (first) {
    return invert_tables(tables, [&](const std::string& name) {
      std::optional<std::string> table = first ? std::exchange(first, {}) : table_in(name);
      if (!table) throw InputError(name + " is no table, but " + tables.inputs[0] + " is one");
      return *std::move(table);
    });
  }
  InvertOptions images = options;
  if (images.active.empty()) images.active = options.inputs;
  invert_images(images);
}

}  // namespace abeld::cli
