#include "pipeline/formats/images/series.hpp"

#include <fmt/core.h>
#include <fnmatch.h>
#include <glob.h>

#include <map>

#include "pipeline/error.hpp"

namespace abeld {
namespace {

namespace fs = std::filesystem;
using std::size_t;

constexpr std::string_view digits = "0123456789";

bool exists(const std::string& name) {
  std::error_code absent;
  return fs::exists(file_in(name), absent);
}

/// Those with its commonest extension, since folders of frames hold notes and thumbnails too.
std::vector<std::string> files_in_folder(const fs::path& folder, const ImageOptions& options) {
  std::map<std::string, std::vector<std::string>> kinds;
  for (const auto& entry : fs::directory_iterator(folder)) {
    if (!entry.is_regular_file() || entry.path().filename().string().starts_with('.')) continue;
    std::string extension = lower_case(entry.path().extension().string());
    if (extension.find_first_not_of(digits, 1) == std::string::npos)
      extension.clear();  // As in "run.001".
    kinds[extension].push_back(entry.path().string());
  }
  if (kinds.empty()) throw InputError(folder.string() + ": there is no file in this folder");
  const auto rank = [](const auto& kind) {
    return std::pair(is_image_file(kind.second[0]), kind.second.size());
  };
  const auto chosen = std::ranges::max_element(kinds, {}, rank);
  for (const auto& [extension, files] : kinds) {
    if (extension != chosen->first)
      options.warn(fmt::format("{}: {} files such as {} are of another kind, and are not read",
                               folder.string(), files.size(),
                               printable(fs::path(files[0]).filename().string())));
  }
  return chosen->second;
}

std::vector<std::string> files_matching(const std::string& name) {
  std::string pattern = name;
  std::string member;
  if (const size_t colon = name.find(':', name.find_last_of("*?]%")); colon != std::string::npos) {
    member = name.substr(colon);
    pattern.resize(colon);
  }
  std::string unwanted;
  if (const size_t at = pattern.rfind('%'), end = pattern.find_first_not_of(digits, at + 1);
      at != std::string::npos && end != std::string::npos && pattern[end] == 'd') {
    unwanted = std::string(pattern).replace(at, end + 1 - at, "*[!0-9]*");
    pattern.replace(at, end + 1 - at, "[0-9]*");
  }
  glob_t found{};
  const std::unique_ptr<glob_t, decltype(&globfree)> owner(&found, globfree);
  ::glob(pattern.c_str(), GLOB_NOSORT, nullptr, &found);
  std::vector<std::string> files;
  for (const char* file : std::span(found.gl_pathv, found.gl_pathc)) {
    if (::fnmatch(unwanted.c_str(), file, 0) != 0) files.push_back(file + member);
  }
  if (files.empty()) throw InputError(name + ": no file matches this");
  return files;
}

/// One on each line, relative to the list.
std::vector<std::string> files_listed(const fs::path& list) {
  const std::string text = decode_text(read_whole_file(list, std::size_t{64} << 20U));
  std::vector<std::string> files;
  for (std::string_view rest = text; !rest.empty();) {
    const size_t end = std::min(rest.find('\n'), rest.size() - 1) + 1;
    if (const std::string_view line = trim(rest.substr(0, end)); !line.empty())
      files.push_back((list.parent_path() / line).string());
    rest.remove_prefix(end);
  }
  if (files.empty()) throw InputError(list.string() + ": this list names no file");
  return files;
}

}  // namespace

bool is_naturally_before(std::string_view a, std::string_view b) {
  // A number's key is its length without leading zeros, and then its digits.
  const auto key = [](std::string_view text) {
    std::string out;
    while (!text.empty()) {
      const size_t end = std::min(text.find_first_not_of(digits), text.size());
      const size_t first = std::min(text.find_first_not_of('0'), end);
      out += end == 0 ? lower_case(text.substr(0, 1))
                      : fmt::format("0{:04}{}", end - first, text.substr(first, end - first));
      text.remove_prefix(std::max<size_t>(end, 1));
    }
    return out;
  };
  return std::pair(key(a), a) < std::pair(key(b), b);
}

bool is_series(const std::string& name) {
  std::error_code absent;
  return fs::is_directory(name, absent) ||
         (!exists(name) &&
          (name.starts_with('@') || name.find_first_of("*?[%") != std::string::npos));
}

std::vector<std::string> files_named(const std::vector<std::string>& names,
                                     const ImageOptions& options) {
  std::vector<std::string> files;
  bool is_listed = false;
  for (const std::string& name : names) {
    std::vector<std::string> more{name};
    if (fs::is_directory(name)) {
      more = files_in_folder(name, options);
    } else if (is_series(name)) {
      is_listed |= name.starts_with('@');
      more = name.starts_with('@') ? files_listed(name.substr(1)) : files_matching(name);
    }
    files.insert(files.end(), more.begin(), more.end());
  }
  if (!is_listed) std::ranges::sort(files, is_naturally_before);
  return files;
}

Series::Series(const std::vector<std::string>& names, ImageOptions options)
    : options_(std::move(options)), files_(files_named(names, options_)) {
  // What is said of one file is seldom news for the next.
  options_.warn = [this, warn = options_.warn](const std::string& what) {
    if (warned_.size() < 32 && warned_.insert(what.substr(files_[open_index_].size())).second)
      warn(what);
  };
  for (size_t i = 0; i < files_.size(); ++i) {
    open(i);
    ends_.push_back((i > 0 ? ends_.back() : 0) + open_->pages());
  }
}

void Series::open(size_t index) {
  if (open_ && index == open_index_) return;
  open_.reset();
  open_index_ = index;
  open_ = open_images(files_[index], options_);
}

size_t Series::index_of(size_t page) const {
  return std::ranges::upper_bound(ends_, page) - ends_.begin();
}

Frame Series::frame(size_t page) {
  if (held_ && page == held_page_) return held_->frame();
  const size_t index = index_of(page);
  open(index);
  const size_t first = pages_before(index);
  if (open_->pages() != ends_[index] - first)
    throw InputError(files_[index] + " has changed while it was read");
  held_ = open_->read(page - first);
  held_page_ = page;
  return held_->frame();
}

std::string Series::describe_page(size_t page) const {
  const size_t own = page_in_file(page);
  return own > 0 ? fmt::format("page {} of {}", own, file_of(page)) : file_of(page);
}

}  // namespace abeld
