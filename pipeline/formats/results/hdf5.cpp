// Results in the NeXus layout that docs/recording.md describes.

#include <fmt/chrono.h>

#include <algorithm>
#include <cmath>

#include "pipeline/base/names.hpp"
#include "pipeline/formats/files.hpp"
#include "pipeline/formats/results/hdf5_objects.hpp"
#include "pipeline/formats/results/result_writer.hpp"
#include "pipeline/planes/measure_unit.hpp"
#include "pipeline/planes/table.hpp"
#include "pipeline/rays/models.hpp"

namespace abeld {
namespace {

struct Figure {
  const char* name;
  const char* units;
  std::optional<double> Result::* value;
};

constexpr std::array<Figure, 8> figures{{{"alpha", "", &Result::alpha},
                                         {"noise", "", &Result::noise},
                                         {"axis", "pixel", &Result::axis},
                                         {"tilt", "degree", &Result::tilt_deg},
                                         {"asymmetry", "", &Result::asymmetry},
                                         {"spots", "", &Result::spots},
                                         {"phase", "", &Result::phase},
                                         {"frequency", "Hz", &Result::frequency_hz}}};

/// An NXentry: a run of results with the same planes on the same mesh.
class Entry {
 public:
  Entry(hid_t file, const std::string& entry_name, const Result& first, std::time_t start)
      : entry_(h5::create_group(file, entry_name, "NXentry")),
        data_(h5::create_group(entry_, "data", "NXdata")),
        planes_(first.planes.begin(), first.planes.end()),
        r_(first.r.begin(), first.r.end()),
        z_(first.z.begin(), first.z.end()),
        unit_(first.unit),
        like_(first),
        source_frame_(data_, "source_frame", H5T_NATIVE_INT64, {}, ""),
        time_(data_, "time", H5T_NATIVE_DOUBLE, {}, "s"),
        flags_(data_, "flags", H5T_NATIVE_UINT32, {}, "") {
    std::vector<hsize_t> extents{first.shape.columns};
    if (!first.shape.is_line) extents.insert(extents.begin(), first.shape.rows);
    const hid_t type = first.type == PixelType::float32 ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE;
    for (const Plane plane : planes_) {
      const std::string unit = plane_unit(plane, first.quantity, unit_);
      plane_series_.emplace_back(data_, std::string(name(plane)), type, extents, unit);
      h5::set_text_attribute(
          plane_series_.back().id(), "long_name",
          {plane_title(plane, first.quantity) + (unit.empty() ? "" : " (" + unit + ')')});
    }
    for (const Figure& figure : figures)
      figure_series_.emplace_back(data_, figure.name, H5T_NATIVE_DOUBLE, std::vector<hsize_t>{},
                                  figure.units);
    for (const Measurement& each : first.measures) {
      measures_.push_back(each.measure);
      for (const char* ending : {"", "_uncertainty"})
        measure_series_.emplace_back(data_, std::string(name(each.measure)) + ending,
                                     H5T_NATIVE_DOUBLE, std::vector<hsize_t>{},
                                     measure_unit(each.measure, first));
    }
    if (first.frames) {
      for (const char* count : {"frames", "effective_frames"})
        count_series_.emplace_back(data_, count, H5T_NATIVE_DOUBLE, std::vector<hsize_t>{}, "");
    }
    write_axes();
    describe_planes();
    h5::write_texts(entry_, "start_time",
                    {fmt::format("{:%Y-%m-%dT%H:%M:%S}Z", fmt::gmtime(start))});
    describe_flags();
    h5::set_text_attribute(entry_, "default", {"data"});
    h5::set_text_attribute(h5::write_texts(entry_, "program_name", {"abeld"}), "version",
                           {ABELD_VERSION});
  }

  [[nodiscard]] bool takes(const Result& result) const {
    return result.shape == like_.shape && result.type == like_.type &&
           result.first_row == like_.first_row && result.row_step == like_.row_step &&
           result.unit == unit_ && std::ranges::equal(result.planes, planes_) &&
           std::ranges::equal(result.r, r_) && std::ranges::equal(result.z, z_) &&
           std::ranges::equal(result.measures, measures_, {}, &Measurement::measure) &&
           kind_of(result.quantity).coefficient == kind_of(like_.quantity).coefficient;
  }

  void note_settings(const std::string& settings) {
    if (!settings_.empty() && settings_.back() == settings) return;
    settings_.push_back(settings);
    settings_start_.push_back(count_);
  }

  void write(const Result& result, const std::string& source) {
    if (!source.empty()) sources_.push_back(without_controls(source));
    const std::size_t bytes = result.data.size() / planes_.size();
    for (std::size_t i = 0; i < planes_.size(); ++i)
      plane_series_[i].append(result.data.subspan(i * bytes, bytes));
    for (std::size_t i = 0; i < figures.size(); ++i)
      figure_series_[i].append_number((result.*figures.at(i).value).value_or(std::nan("")));
    for (std::size_t i = 0; i < measures_.size(); ++i) {
      measure_series_[2 * i].append_number(result.measures[i].value);
      measure_series_[2 * i + 1].append_number(result.measures[i].uncertainty);
    }
    if (!count_series_.empty()) {
      count_series_[0].append_number(result.frames.value_or(std::nan("")));
      count_series_[1].append_number(result.effective_frames.value_or(std::nan("")));
    }
    source_frame_.append_number(result.source_frame);
    time_.append_number(result.time_s);
    flags_.append_number(result.flags);
    ++count_;
  }

  void finish() {
    for (h5::Series& series : plane_series_) series.flush();
    for (h5::Series& series : figure_series_) series.flush();
    for (h5::Series& series : count_series_) series.flush();
    for (h5::Series& series : measure_series_) series.flush();
    for (h5::Series* series : {&source_frame_, &time_, &flags_}) series->flush();
    h5::write_texts(entry_, "settings", {settings_.front()});
    h5::set_integer_attribute(h5::write_texts(entry_, "settings_history", settings_, true),
                              "first_result", settings_start_, true);
    if (!sources_.empty())
      h5::set_text_attribute(h5::write_texts(data_, "source_file", sources_, true), "units", {""});
    h5::flush_file(entry_);
  }

 private:
  void write_axes() {
    h5::Series r(data_, "r", H5T_NATIVE_DOUBLE, {}, unit_);
    r.append(std::as_bytes(std::span(r_)));
    r.flush();
    std::vector<std::string> axes{"time", "r"};
    if (!like_.shape.is_line) {
      h5::Series rows(data_, "row", H5T_NATIVE_UINT64, {}, "pixel");
      for (std::uint64_t i = 0; i < like_.shape.rows; ++i)
        rows.append_number(like_.first_row + i * like_.row_step);
      rows.flush();
      axes.insert(axes.begin() + 1, "row");
    }
    if (!z_.empty()) {
      h5::Series z(data_, "z", H5T_NATIVE_DOUBLE, {}, unit_);
      z.append(std::as_bytes(std::span(z_)));
      z.flush();
      h5::set_integer_attribute(data_, "z_indices", {1});
    }
    h5::set_text_attribute(data_, "axes", axes, true);
    for (std::size_t i = 0; i < axes.size(); ++i)
      h5::set_integer_attribute(data_, (axes[i] + "_indices").c_str(),
                                {static_cast<std::int64_t>(i)});
  }

  void describe_planes() {
    std::vector<std::string> names;
    names.reserve(planes_.size());
    for (const Plane plane : planes_) names.emplace_back(name(plane));
    h5::set_text_attribute(data_, "signal", {names.front()});
    if (names.size() > 1)
      h5::set_text_attribute(data_, "auxiliary_signals", {names.begin() + 1, names.end()}, true);
    for (const Plane plane : planes_) {
      if (const std::optional<Plane> bar = error_bar_of(plane, planes_))
        h5::link(data_, std::string(name(*bar)), fmt::format("{}_errors", name(plane)));
    }
  }

  void describe_flags() {
    std::vector<std::string> meanings;
    std::vector<std::int64_t> masks;
    for (const FlagInfo& info : flag_info) {
      masks.push_back(std::int64_t{1} << meanings.size());
      meanings.emplace_back(info.name);
    }
    h5::set_text_attribute(flags_.id(), "flag_meanings", meanings, true);
    h5::set_integer_attribute(flags_.id(), "flag_masks", masks, true);
  }

  h5::Handle entry_;
  h5::Handle data_;
  std::vector<Plane> planes_;
  std::vector<double> r_;
  std::vector<double> z_;
  std::string unit_;
  Result like_;  ///< Only its plain values are used: its views have expired.
  h5::Series source_frame_;
  h5::Series time_;
  h5::Series flags_;
  std::vector<h5::Series> plane_series_;
  std::vector<h5::Series> figure_series_;
  std::vector<Measure> measures_;
  std::vector<h5::Series> measure_series_;  ///< Each one's values, and then its error bars.
  std::vector<h5::Series> count_series_;    ///< Only for means.
  std::vector<std::string> sources_;
  std::vector<std::string> settings_;
  std::vector<std::int64_t> settings_start_;
  std::int64_t count_ = 0;
};

class Hdf5Writer final : public ResultWriter {
 public:
  explicit Hdf5Writer(const std::filesystem::path& path)
      : pending_(path), file_(h5::create_file(pending_.temporary())) {
    h5::set_text_attribute(file_, "NX_class", {"NXroot"});
    h5::set_text_attribute(file_, "default", {"entry"});
    h5::set_text_attribute(file_, "creator", {"abeld"});
    h5::set_text_attribute(file_, "creator_version", {ABELD_VERSION});
    h5::set_integer_attribute(file_, "format_version", {hdf5_format_version});
  }

  void set_settings(const std::string& settings) override {
    settings_ = settings;
    settings_noted_ = false;
  }

  void set_time(std::uint64_t time_ns) override {
    time_ = static_cast<std::time_t>(time_ns / 1'000'000'000);
  }

  void set_source(const std::string& file) override { source_ = file; }
  void write(const Result& result) override { entry_for(result).write(result, source_); }

  void finish() override {
    if (!entry_) entry_for({.planes = std::array{Plane::k}});
    entry_->finish();
    entry_.reset();
    file_.close();
    pending_.commit();
  }

 private:
  Entry& entry_for(const Result& result) {
    if (!entry_ || !entry_->takes(result)) {
      if (entry_) entry_->finish();
      ++entries_;
      entry_ = std::make_unique<Entry>(
          file_, entries_ == 1 ? "entry" : "entry" + std::to_string(entries_), result, time_);
      settings_noted_ = false;
    }
    if (!settings_noted_) entry_->note_settings(settings_);
    settings_noted_ = true;
    return *entry_;
  }

  PendingFile pending_;
  h5::Handle file_;
  std::unique_ptr<Entry> entry_;
  std::size_t entries_ = 0;
  std::time_t time_ = std::time(nullptr);
  std::string source_;
  std::string settings_;
  bool settings_noted_ = false;
};

}  // namespace

std::unique_ptr<ResultWriter> create_hdf5(const std::filesystem::path& path, bool /*stack*/) {
  return std::make_unique<Hdf5Writer>(path);
}

}  // namespace abeld
