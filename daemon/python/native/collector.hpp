#pragma once

#include <cmath>
#include <cstring>

#include "daemon/batch/batch.hpp"
#include "pipeline/base/names.hpp"

namespace abeld::python {

/// What a result says besides its planes. abeld/_inversion.py has the same fields.
struct Record {
  std::int64_t source_frame;
  std::uint64_t flags;
  double alpha;  ///< This and the rest are NaN where there is none.
  double noise;
  double axis;
  double tilt_deg;
  double asymmetry;
  double spots;
  double phase;
  double frequency_hz;
  double measured;  ///< A whole number, with a bit for each Measure that is given.
  std::array<double, 2 * names(Measure{}).size()> measures;  ///< Each, and then its error bar.
  double frames = NAN;
  double effective_frames = NAN;
};

/// Has results written one after another into the caller's array.
class Collector final : public BatchSink {
 public:
  Collector() : BatchSink([this](const Result& result) { return keep(result); }) {}
  Collector(const Collector&) = delete;
  Collector& operator=(const Collector&) = delete;

  /// Frames are numbered from `first` in the records.
  void start(std::span<std::byte> room, std::int64_t first) {
    clear();
    records.clear();
    room_ = room;
    first_ = first;
  }

  std::span<std::byte> reserve(std::size_t bytes) override {
    const bool is_aligned = reinterpret_cast<std::uintptr_t>(room_.data()) % alignof(double) == 0;
    return is_aligned && bytes <= room_.size() ? room_.first(bytes) : std::span<std::byte>();
  }

  std::vector<Record> records;

 private:
  bool keep(const Result& result) {
    if (result.data.size() > room_.size()) throw std::logic_error("a result has no room");
    if (result.data.data() != room_.data())
      std::memcpy(room_.data(), result.data.data(), result.data.size());
    room_ = room_.subspan(result.data.size());
    records.push_back({result.source_frame - first_,
                       result.flags,
                       result.alpha.value_or(NAN),
                       result.noise.value_or(NAN),
                       result.axis.value_or(NAN),
                       result.tilt_deg.value_or(NAN),
                       result.asymmetry.value_or(NAN),
                       result.spots.value_or(NAN),
                       result.phase.value_or(NAN),
                       result.frequency_hz.value_or(NAN),
                       0,
                       {}});
    Record& record = records.back();
    record.frames = result.frames.value_or(NAN);
    record.effective_frames = result.effective_frames.value_or(NAN);
    record.measures.fill(NAN);
    for (const auto& [measure, value, bar] : result.measures) {
      const auto index = static_cast<std::size_t>(measure);
      record.measured += 1U << index;
      record.measures.at(2 * index) = value;
      record.measures.at(2 * index + 1) = bar;
    }
    return true;
  }

  std::span<std::byte> room_;
  std::int64_t first_ = 0;
};

}  // namespace abeld::python
