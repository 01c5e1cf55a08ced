#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <csignal>

#include "daemon/base/allocator.hpp"
#include "daemon/base/console.hpp"
#include "daemon/base/errand.hpp"
#include "daemon/calibrate/calibrate.hpp"
#include "daemon/cli/verbs.hpp"
#include "pipeline/formats/results/result_writer.hpp"

namespace abeld::cli {
namespace {

constexpr int failed = 1;
constexpr int bad_input = 2;

/// A verb that takes settings and runs `action` with its options.
template <class Options>
std::pair<CLI::App*, Options*> add_verb(CLI::App& app, const char* name, const char* about,
                                        void (*action)(const Options&)) {
  const auto options = std::make_shared<Options>();
  CLI::App* verb = app.add_subcommand(name, about);
  verb->add_option("-c,--config", options->file, "Settings file")->type_name("FILE.toml");
  verb->add_option("--set", options->assignments, "Set one setting; KEY= restores its default")
      ->type_name("KEY=VALUE")
      ->allow_extra_args(false);
  if (std::string_view(name) != "ctl") {
    verb->add_option("--preset", options->preset,
                     "Smooth with nothing to tune: quickly, or at its best")
        ->check(CLI::IsMember({"live", "best"}));
    verb->add_option("--step", options->step, "Pixel pitch at the flame (mesh.step)")
        ->type_name("LENGTH");
    verb->add_option("--axis", options->axis, "Column of the axis (mesh.axis)")
        ->type_name("COLUMN|auto");
  }
  verb->callback([options, action] { action(*options); });
  return {verb, options.get()};
}

CLI::Option* add_seconds(CLI::App& verb, const char* name, std::optional<double>& target,
                         const char* about) {
  return verb.add_option_function<double>(
                 name, [&target](double value) { target = value; }, about)
      ->check(CLI::Range(0.0, 1e9).description(""))
      ->type_name("S");
}

CLI::Option* add_plot(CLI::App& verb, std::string& target) {
  return verb
      .add_option("--plot", target,
                  "Draw what was measured, and k with its uncertainty; or a cycle's phases")
      ->type_name("FILE.png|svg");
}

CLI::Option* add_measures(CLI::App& verb, std::string& target) {
  return verb
      .add_option("--measures", target,
                  "Write each result's peak, size and total, with error bars, as a line of a table")
      ->type_name("TABLE.csv");
}

CLI::Option* add_mean(CLI::App& verb, bool& target) {
  return verb.add_flag("--mean", target,
                       "Give the mean flame, with its error bars and its fluctuation");
}

void add_channel(CLI::App& verb, std::string& target) {
  verb.add_option("--channel", target, "Channel of colour images")
      ->check(CLI::IsMember({"red", "green", "blue"}));
}

void add_invert(CLI::App& app) {
  const auto [verb, options] = add_verb(app, "invert", "Invert a table or images", invert);
  CLI::Option* inputs = verb->add_option(
      "INPUT", options->inputs,
      "A table, - for one on standard input, or images: files, a folder or a pattern");
  verb->add_option("-o,--output", options->output,
                   "Output: " + result_extensions() + "; with no output named, CSV is printed")
      ->type_name("OUT");
  verb->add_option("--active", options->active, "Images with the source on, if they are not INPUT")
      ->excludes(inputs);
  verb->add_option("--passive", options->passive, "With the source off");
  verb->add_option("--reference", options->reference, "With the source on and no flame");
  verb->add_option("--dark", options->dark, "With neither");
  add_channel(*verb, options->channel);
  verb->add_option("--decimal", options->decimal, "Decimal mark, where a text file leaves it open")
      ->check(CLI::IsMember({"point", "comma"}));
  add_plot(*verb, options->plot);
  add_measures(*verb, options->measures);
  add_mean(*verb, options->mean);
}

void add_replay(CLI::App& app) {
  const auto [verb, options] =
      add_verb(app, "replay", "Reprocess, send again or summarise a recording", replay);
  verb->add_option("RECORDING", options->recordings, "MCAP files, or folders of them")->required();
  CLI::Option* output = verb->add_option("-o,--output", options->output, "Reprocess into this file")
                            ->type_name("OUT.h5");
  CLI::Option* to =
      verb->add_option("--to", options->to, "Send the messages again, as the camera did")
          ->type_name("ENDPOINT")
          ->excludes(output);
  verb->add_option("--speed", options->speed, "Multiple of the recorded pace; 0 is flat out")
      ->check(CLI::Range(0.0, 1e9).description(""))
      ->needs(to);
  CLI::Option* summary =
      verb->add_flag("--summary", options->summary, "Say what the recording holds")
          ->excludes(output)
          ->excludes(to);
  add_plot(*verb, options->plot)->excludes(to)->excludes(summary);
  add_measures(*verb, options->measures)->excludes(to)->excludes(summary);
  add_mean(*verb, options->mean)->excludes(to)->excludes(summary);
  verb->add_flag("--json", options->json, "Print the summary as JSON")->needs(summary);
  add_seconds(*verb, "--from", options->from_s, "Start this many seconds into the recording");
  add_seconds(*verb, "--until", options->until_s, "End this many seconds into the recording");
  verb->add_option("--frames", options->frames, "Only these frame numbers; either may be left out")
      ->type_name("FIRST:LAST");
  verb->add_option("--after", options->after, "Warm up on the end of the file before RECORDING")
      ->type_name("FILE")
      ->needs(output);
  verb->add_flag("--continued", options->continued,
                 "Leave frames that wait at the end to the replay that comes --after this one")
      ->needs(output);
}

void add_calibrate(CLI::App& app) {
  const auto [verb, options] =
      add_verb(app, "calibrate",
               "Measure the detector on a blackbody, and the lens on an edge or a rod", calibrate);
  verb->add_option("-o,--output", options->output,
                   "Folder for rig.toml, its images and a picture of the fit")
      ->type_name("FOLDER")
      ->required();
  CLI::Option* blackbody =
      verb->add_option("--blackbody", options->blackbody,
                       "For each temperature, such as 900 or 627C: images or a recording")
          ->type_name("KELVIN=FRAMES");
  verb->add_option("--dark", options->dark, "Frames without light")->type_name("FRAMES");
  verb->add_option("--edge", options->edges, "A straight edge, upright or level, or one of each")
      ->type_name("FRAMES");
  CLI::Option* rod = verb->add_option("--rod", options->rod, "A rod, and its width in mesh.unit")
                         ->type_name("WIDTH=FRAMES");
  verb->add_option("--reference", options->reference, "The same light without the edge or rod")
      ->type_name("FRAMES");
  const auto add_number = [to = verb](const char* name, double& target, const char* about,
                                      double low, double high) {
    const auto check = [=](const std::string& text) {
      const double value = std::strtod(text.c_str(), nullptr);
      return value >= low && value <= high ? "" : fmt::format("must be from {} to {}", low, high);
    };
    return to->add_option(name, target, about)->check(check)->type_name("NUMBER");
  };
  add_number("--emissivity", options->emissivity, "Of the blackbody (1)", 0.01, 1)
      ->needs(blackbody);
  add_number("--emissivity-error", options->emissivity_error, "Its standard deviation", 0, 0.5)
      ->needs(blackbody);
  add_number("--temperature-error", options->temperature_error_k,
             "That of the temperatures, in kelvin", 0, 100)
      ->needs(blackbody);
  add_number("--width-error", options->width_error, "That of the rod's width", 0, 1e9)->needs(rod);
  add_channel(*verb, options->channel);
}

void add_grab(CLI::App& app) {
  const auto [verb, options] =
      add_verb(app, "grab", "Send a camera's or a pipe's frames to the daemon", grab_frames);
  CLI::Option* camera =
      verb->add_option("--camera", options->camera,
                       "A GigE Vision or USB3 Vision camera, or fake (grab.camera)")
          ->type_name("ID");
  verb->add_flag("--list", options->list, "Look for cameras, and print their IDs");
  CLI::Option* pipe =
      verb->add_flag("--stdin", options->from_stdin, "Read raw little-endian frames")
          ->excludes(camera);
  pipe->needs(verb->add_option("--shape", options->shape, "Their size")
                  ->type_name("ROWSxCOLUMNS")
                  ->needs(pipe));
  pipe->needs(verb->add_option("--type", options->type, "Their pixel type, such as uint16")
                  ->type_name("TYPE")
                  ->needs(pipe));
  verb->add_option_function<double>(
          "--rate", [rate = &options->rate_hz](double hz) { *rate = hz; },
          "Send and stamp them at this rate, as for a video file")
      ->check(CLI::Range(1e-3, 1e7).description(""))
      ->type_name("HZ")
      ->needs(pipe);
  add_seconds(*verb, "--seconds", options->seconds, "Stop this long after the daemon is there");
}

void add_ctl(CLI::App& app) {
  const auto [verb, options] = add_verb(app, "ctl", "Talk to a running daemon", ctl);
  verb->add_option("COMMAND", options->words,
                   "status, reload, record start [FOLDER], record stop, reference [N], dark [N], "
                   "cancel, undo, forget, reset, page or stop; for a simulator, flame on|off, "
                   "source on|off or target flame|blackbody [KELVIN]|dark|edge|rod")
      ->required();
  verb->add_flag("--json", options->json, "Print the reply as JSON");
  verb->add_option("--timeout", options->timeout_s, "Seconds to wait for the daemon (5)")
      ->check(CLI::Range(0.01, 1e6).description(""));
}

/// Throws InputError for the first long option that is none.
void point_to_settings(const CLI::App& app) {
  for (const std::string& word : app.remaining(true)) {
    if (!word.starts_with("--") || word.size() == 2) continue;
    const std::string option = word.substr(0, word.find('='));
    std::string name = option.substr(2);
    for (const auto& [words, meant] : {std::pair{" ref lamp flat i0 ", "--reference"},
                                       {" background bg ", "--dark or --passive"},
                                       {" center centre origin ", "--axis"},
                                       {" dr pitch pixel-size ", "--step"},
                                       {" emission ", "--set input.quantity=emission"}}) {
      if (std::string_view(words).find(' ' + name + ' ') != std::string_view::npos)
        throw InputError("there is no option " + printable(option) + "; use " + meant);
    }
    std::ranges::replace(name, '-', '_');
    throw InputError("there is no option " + printable(option) +
                     "; the nearest setting is given with --set " + nearest_key(name) +
                     "=VALUE, and --help lists the options");
  }
}

int dispatch(int argc, char** argv) {
  CLI::App app("Infrared tomography of axisymmetric flames: detector frames in, k(r) out.",
               "abeld");
  app.set_version_flag("--version", "abeld " ABELD_VERSION);
  app.require_subcommand(0, 1);

  const auto [demo_verb, demo_options] =
      add_verb(app, "demo", "Run the simulator and the daemon together", demo);
  add_seconds(*demo_verb, "--seconds", demo_options->seconds, "Stop after this long");
  demo_verb->add_flag("--camera", demo_options->camera,
                      "Simulate a camera in place of a line array");
  add_verb(app, "run", "Run the daemon", run);
  add_grab(app);
  const auto [sim_verb, sim_options] = add_verb(app, "sim", "Run the simulated detector", simulate);
  add_seconds(*sim_verb, "--seconds", sim_options->seconds, "Stop after this long");
  add_invert(app);
  add_replay(app);
  add_calibrate(app);
  add_ctl(app);
  const auto [check_verb, check_options] =
      add_verb(app, "check", "Validate the settings and print them with their defaults", check);
  check_verb->add_option("FILE", check_options->file, "Settings file, as with -c")
      ->excludes("--config");
  std::string key_file;
  CLI::App* keygen_verb =
      app.add_subcommand("keygen", "Make a CURVE key, and print its public half");
  keygen_verb->add_option("FILE", key_file, "New file for the secret half")->required();
  keygen_verb->callback([&key_file] { keygen(key_file); });

  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    if (dynamic_cast<const CLI::ExtrasError*>(&error) != nullptr) point_to_settings(app);
    return app.exit(error) == 0 ? 0 : bad_input;
  }
  if (!app.get_subcommands().empty()) return 0;
  std::cerr << app.help();
  return bad_input;
}

int exit_status(int argc, char** argv) {
  try {
    return dispatch(argc, argv);
  } catch (const InputError& error) {
    note(error.what());
    return bad_input;
  } catch (const std::bad_alloc&) {
    note("there is not enough memory; use fewer rows or nodes, with input.rows or mesh.count");
    return failed;
  } catch (const std::exception& error) {
    note(error.what());
    return failed;
  }
}

}  // namespace
}  // namespace abeld::cli

int main(int argc, char** argv) {
  // A closed pipe or a file-size limit is an error to report, not a reason to die.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  abeld::keep_large_blocks();
  const int status = abeld::cli::exit_status(argc, argv);
  // An abandoned set-up may still be running, and must not see static objects destroyed.
  if (abeld::Errand::running() > 0) std::_Exit(status);
  return status;
}
