// abeld._native, which abeld/_native.pyi describes. Arrays pass through the buffer protocol and
// not NumPy's C API, so one build serves every version of NumPy.

#include <fmt/core.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "daemon/base/clock.hpp"
#include "daemon/python/native/array_pages.hpp"
#include "daemon/python/native/gil.hpp"
#include "daemon/python/native/session.hpp"
#include "daemon/settings/values.hpp"
#include "pipeline/abel/frame_projection.hpp"
#include "pipeline/plan/optics.hpp"
#include "pipeline/planes/measure_unit.hpp"

namespace py = pybind11;

namespace abeld::python {
namespace {

using std::size_t;
using Assignments = std::vector<std::pair<std::string, std::string>>;
/// A settings file's name, text and folder.
using SettingsFile = std::tuple<std::string, std::string, std::string>;

/// Keeps an array's memory in place. It must be made and destroyed with the GIL.
class Buffer {
 public:
  Buffer(py::handle array, int flags) {
    if (PyObject_GetBuffer(array.ptr(), &view_, flags) != 0) throw py::error_already_set();
  }
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  ~Buffer() { PyBuffer_Release(&view_); }

  template <class T = std::byte>
  [[nodiscard]] std::span<T> items() const {
    return {static_cast<T*>(view_.buf), static_cast<size_t>(view_.len) / sizeof(T)};
  }
  [[nodiscard]] const Py_buffer& view() const { return view_; }

 private:
  Py_buffer view_{};
};

PixelType type_of(const Py_buffer& view) {
  const char code = std::string_view(view.format).back();
  if (code == 'f') return PixelType::float32;
  if (code == 'd') return PixelType::float64;
  if (std::string_view("bBhHiIlLqQ").find(code) == std::string_view::npos)
    throw py::type_error("the array has no pixel type");
  const int width = std::countr_zero(static_cast<size_t>(view.itemsize));
  return static_cast<PixelType>(2 * width + (code < 'a' ? 1 : 0));
}

/// An array of pixels, or None.
class Pixels {
 public:
  Pixels(const char* name, py::handle array) {
    if (array.is_none()) return;
    const Py_buffer& view = buffer_.emplace(array, PyBUF_RECORDS_RO).view();
    const auto dimensions = static_cast<size_t>(view.ndim);
    pages_.emplace(name, type_of(view), static_cast<const std::byte*>(view.buf),
                   std::span(view.shape, dimensions), std::span(view.strides, dimensions));
  }

  ArrayPages* get() { return pages_ ? &*pages_ : nullptr; }
  ArrayPages& pages() {
    if (!pages_) throw py::type_error("an array is needed");
    return *pages_;
  }

 private:
  std::optional<Buffer> buffer_;
  std::optional<ArrayPages> pages_;
};

/// Messages quote file names, which need not be UTF-8.
py::str text(const std::string& bytes) {
  PyObject* const decoded = PyUnicode_DecodeUTF8(bytes.data(), std::ssize(bytes), "replace");
  if (decoded == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::str>(decoded);
}

template <class T>
py::bytes bytes_of(std::span<const T> items) {
  return {reinterpret_cast<const char*>(items.data()), items.size_bytes()};
}

SettingsDocument document_of(const std::optional<SettingsFile>& file,
                             const Assignments& assignments) {
  SettingsDocument document;
  if (file) document.add_text(std::get<1>(*file), std::get<0>(*file), std::get<2>(*file));
  for (const auto& [assignment, origin] : assignments) document.add_assignment(assignment, origin);
  return document;
}

/// Of one result.
py::tuple shape_of(const PipelineSettings& settings, const RayGeometry& geometry) {
  py::list shape(py::make_tuple(settings.planes.size(), geometry.result_mesh.size()));
  if (!geometry.shape.is_line) shape.insert(1, geometry.profiles);
  return {shape};
}

py::object layout_of(const PipelineSettings& settings, const RayGeometry& geometry,
                     const std::vector<std::string>& notes) {
  py::list planes;
  for (const Plane plane : settings.planes) {
    planes.append(
        py::make_tuple(name(plane), plane_title(plane, settings.input.quantity),
                       text(plane_unit(plane, settings.input.quantity, settings.mesh.unit))));
  }
  py::dict measure_units;
  for (size_t i = 0; i < names(Measure{}).size(); ++i) {
    const auto measure = static_cast<Measure>(i);
    measure_units[py::cast(name(measure))] = text(measure_unit(
        measure, settings.input.quantity, settings.mesh.unit, !geometry.heights.empty()));
  }
  return py::module_::import("abeld._inversion")
      .attr("Layout")(planes, bytes_of(geometry.result_mesh.nodes()),
                      bytes_of<double>(geometry.heights), text(settings.mesh.unit), notes,
                      measure_units);
}

/// Lets Ctrl-C end a long stack.
StackFeed::Watcher signal_watcher(WithoutGil& released) {
  return [&released, looked = Clock::now()](const Frame& /*frame*/) mutable {
    if (Clock::now() < looked + std::chrono::milliseconds(50)) return;
    released.check_signals();
    looked = Clock::now();
  };
}

/// The arrays must be those that the stack had.
py::tuple mean_of(const PastStack& stack, py::handle active_array, py::handle passive_array) {
  Pixels active("active", active_array);
  Pixels passive("passive", passive_array);
  StackFeed feed(active.pages(), passive.get());
  const PipelineSettings settings = stack.mean_settings();
  const RayGeometry geometry(settings, feed.shape);
  const py::object data = py::module_::import("numpy").attr("empty")(shape_of(settings, geometry),
                                                                     name(settings.precision));
  const Buffer room(data, PyBUF_WRITABLE);
  Collector mean;
  mean.start(room.items(), stack.first_number);
  std::vector<std::string> warnings;
  {
    WithoutGil released;
    warnings = stack.average(feed, signal_watcher(released), mean);
  }
  py::list said;
  for (const std::string& warning : warnings) said.append(text(warning));
  return py::make_tuple(data, layout_of(settings, geometry, {}), bytes_of<Record>(mean.records),
                        said, py::none());
}

/// A Session that several of Python's threads may call.
class Core {
 public:
  template <class... Arguments>
  explicit Core(SettingsDocument document, const Arguments&... rest)
      : session_(std::move(document), rest...) {}

  py::tuple invert(py::handle active_array, py::handle passive_array) {
    Pixels active("active", active_array);
    Pixels passive("passive", passive_array);
    const std::scoped_lock turn(turns_);
    StackFeed feed(active.pages(), passive.get());
    prepare(session_.use_for(feed), feed);
    const size_t count = session_.most_results(feed);
    if (!active.pages().is_stack()) {
      return collect(std::nullopt, [&](std::span<std::byte> room, WithoutGil& /*released*/) {
        session_.invert(feed, room, [](const Frame& /*frame*/) {});
      });
    }
    return collect(
        count,
        [&](std::span<std::byte> room, WithoutGil& released) {
          session_.invert(feed, room, signal_watcher(released));
        },
        py::cast(session_.before(feed)));
  }

  py::tuple feed(py::handle array, const std::string& regime, double time_s) {
    Pixels pixels("frame", array);
    if (pixels.pages().is_stack())
      throw InputError("frame has 3 dimensions; feed one page at a time");
    Frame frame = pixels.pages().frame(0);
    const auto named = from_name<Regime>(regime);
    if (!named)
      throw InputError(fmt::format("regime is {}, not active, passive, reference, dark or unknown",
                                   printable(regime)));
    frame.regime = *named;
    frame.time_s = time_s;
    const std::scoped_lock turn(turns_);
    prepare({frame.shape, frame.type}, StackFeed(pixels.pages(), nullptr));
    return collect(
        session_.most_results(),
        [&](std::span<std::byte> room, WithoutGil& /*released*/) { session_.stream(frame, room); });
  }

  py::object flush() {
    const std::scoped_lock turn(turns_);
    if (!session_.is_waiting()) return py::none();
    session_.prepare_to_flush();
    if (!layout_) describe_layout();
    return collect(
        session_.most_results(),
        [&](std::span<std::byte> room, WithoutGil& /*released*/) { session_.stream({}, room); });
  }

  py::tuple save() {
    const std::scoped_lock turn(turns_);
    const Session::Saved saved = session_.save();
    return py::make_tuple(py::bytes(saved.state), saved.next_number);
  }

 private:
  void prepare(const Session::Use& use, const StackFeed& feed) {
    if (session_.is_ready(use) && layout_) return;
    layout_ = py::object();
    {
      const WithoutGil released;
      session_.prepare(use, feed);
    }
    describe_layout();
  }

  void describe_layout() {
    const PipelineSettings& settings = session_.settings();
    shape_ = shape_of(settings, session_.geometry());
    type_ = py::module_::import("numpy").attr("dtype")(name(settings.precision));
    empty_ = py::module_::import("numpy").attr("empty");
    layout_ = layout_of(settings, session_.geometry(), session_.remarks());
  }

  /// Makes room for `count` results, or for one that is no stack, and has `run` fill it.
  template <class Run>
  py::tuple collect(std::optional<size_t> count, const Run& run,
                    const py::object& stack = py::none()) {
    const py::object data = empty_(count ? py::make_tuple(*count) + shape_ : shape_, type_);
    const Buffer room(data, PyBUF_WRITABLE);
    {
      WithoutGil released;
      run(room.items(), released);
    }
    const Collector& results = session_.results;
    if (const char* advice = results.advice(); std::exchange(advice_, advice) != advice)
      layout_.attr("notes").attr("append")(advice);
    py::object said = py::none();
    if (results.has_warnings() || !session_.warnings.empty()) {
      py::list list;
      for (const std::string& warning : std::exchange(session_.warnings, {}))
        list.append(text(warning));
      for (const std::string& warning : results.warnings()) list.append(text(warning));
      said = list;
    }
    return py::make_tuple(data, layout_, bytes_of<Record>(results.records), said, stack);
  }

  Turns turns_;
  Session session_;
  py::object empty_;
  py::object shape_;  ///< Of one result.
  py::object type_;
  py::object layout_;
  const char* advice_ = nullptr;
};

std::unique_ptr<Core> create(const std::optional<SettingsFile>& file,
                             const Assignments& assignments, py::handle reference_array,
                             py::handle dark_array, bool once) {
  Pixels reference("reference", reference_array);
  Pixels dark("dark", dark_array);
  const WithoutGil released;
  return std::make_unique<Core>(document_of(file, assignments),
                                GivenCalibration{reference.get(), dark.get()}, once);
}

std::unique_ptr<Core> restore(const std::optional<SettingsFile>& file,
                              const Assignments& assignments, const std::string& state,
                              std::int64_t next_number) {
  return std::make_unique<Core>(document_of(file, assignments), Session::Saved{state, next_number});
}

/// The optics of frames of k, which have the axis in their first column.
Optics optics_for(const Assignments& assignments, Shape shape) {
  const SettingsDocument document = document_of({}, assignments);
  return with_origins(document, [&] {
    const Plan plan(parse_settings(document).pipeline);
    return optics_of(plan.settings, plan.geometry_for(shape));
  });
}

void forward(const std::vector<double>& r, const std::string& method, py::handle k, py::handle q,
             size_t rows, const Assignments& assignments) {
  Method chosen{};
  try {
    read({.kind = Value::Kind::string, .text = method}, chosen);
  } catch (const InputError& error) {
    throw SettingsError("method", error.what());
  }
  const Buffer in(k, PyBUF_SIMPLE);
  const Buffer out(q, PyBUF_WRITABLE);
  const Mesh mesh(r);
  const size_t values = in.items<double>().size();
  if (in.items().size() != out.items().size() || rows == 0 || values % (rows * r.size()) != 0)
    throw InputError("k, q and r do not match");
  const Optics optics =
      assignments.empty() ? Optics{} : optics_for(assignments, Shape::image(rows, r.size()));
  const size_t together = optics.ties_rows() ? rows * r.size() : values;
  const WithoutGil released;
  for (size_t at = 0; at < values; at += together)
    project_frame(mesh, chosen, optics, in.items<double>().subspan(at, together),
                  out.items<double>().subspan(at, together));
}

void translate(std::exception_ptr thrown) {
  try {
    if (thrown) std::rethrow_exception(std::move(thrown));
  } catch (const InputError& error) {
    PyErr_SetObject(py::module_::import("abeld._errors").attr("InputError").ptr(),
                    text(error.what()).ptr());
  }
}

void define(py::module_& module) {
  py::register_local_exception_translator(translate);
  py::class_<Core>(module, "Core")
      .def("invert", &Core::invert)
      .def("feed", &Core::feed)
      .def("flush", &Core::flush)
      .def("save", &Core::save);
  py::class_<PastStack>(module, "PastStack").def("mean", mean_of);
  module.def("create", create).def("restore", restore).def("forward", forward);
  py::list flags;
  for (const FlagInfo& flag : flag_info) flags.append(flag.name);
  module.attr("flag_names") = flags;
  py::dict error_bars;
  for (size_t i = 0; i < names(Plane{}).size(); ++i) {
    const auto plane = static_cast<Plane>(i);
    py::list bars;
    for (const std::optional<Plane> bar : kind_of(plane).error_bars) {
      if (bar) bars.append(name(*bar));
    }
    error_bars[py::cast(name(plane))] = bars;
  }
  module.attr("error_bars") = error_bars;
}

}  // namespace
}  // namespace abeld::python

PYBIND11_MODULE(_native, module) { abeld::python::define(module); }
