#pragma once

#include "daemon/offline/cycle_picture.hpp"
#include "daemon/offline/kept_result.hpp"
#include "pipeline/formats/images/image.hpp"

namespace abeld {

/// Makes the picture that `--plot` asks for. With an empty path it does nothing.
class Plotter {
 public:
  /// Throws InputError for a name that will not do.
  explicit Plotter(std::filesystem::path path);

  /// The settings, with the planes that the picture needs after their own.
  PipelineSettings extend(PipelineSettings settings, std::optional<Shape> shape = {});

  /// The results that follow are of another flame, and these are its files.
  void start_run(std::string name);
  /// A frame that may give the next result.
  void see(const Frame& frame);
  /// Of a series of results, the one with the most in view is drawn. Results with a phase are
  /// drawn as a cycle, that of the last run and mesh.
  void offer(const Result& result, const std::string& name);
  void write();
  /// For a table, in place of the three above: a profile for each height.
  void write(std::span<const KeptResult> profiles, const std::string& name);

 private:
  std::filesystem::path path_;
  std::optional<PendingFile> file_;
  PipelineSettings settings_;
  std::shared_ptr<Image> latest_;

  std::string run_;
  bool is_new_run_ = false;
  std::optional<CyclePicture> cycle_;
  std::string cycle_name_;

  // Of the chosen result.
  std::optional<KeptResult> chosen_;
  std::shared_ptr<const Image> measured_;
  PipelineSettings chosen_settings_;
  std::string name_;
  double strength_ = 0;
  std::uint64_t offered_ = 0;
  std::uint32_t all_flags_ = 0;
};

}  // namespace abeld
