#include "pipeline/formats/results/measure_table.hpp"

#include <algorithm>
#include <cmath>

#include "pipeline/base/names.hpp"
#include "pipeline/error.hpp"
#include "pipeline/formats/results/csv_text.hpp"

namespace abeld {
namespace {

void append_cell(std::string& text, std::optional<double> value) {
  if (value && !std::isnan(*value)) return append_number(text += ',', *value);
  text += ",nan";
}

}  // namespace

MeasureTable::MeasureTable(const std::filesystem::path& path) {
  if (path.empty()) return;
  if (lower_case(path.extension().string()) != ".csv")
    throw InputError("the name after --measures must end in .csv");
  pending_.emplace(path);
  text_ = "file,frame,time,phase,z,unit,flags";
  for (const std::string_view measure : names(Measure{}))
    text_.append(",").append(measure).append(",").append(measure).append("_uncertainty");
  text_ += '\n';
}

void MeasureTable::write(const Result& result, const Origin& origin) {
  if (!pending_) return;
  append_number(text_.append(csv_file_name(origin.file)) += ',', origin.frame);
  for (const std::optional<double> value : {origin.time_s, result.phase, origin.z})
    append_cell(text_, value);
  text_.append(",").append(csv_text(result.unit, "'")).append(",\"");
  append_flag_names(text_, result.flags);
  text_ += '"';
  for (std::size_t i = 0; i < names(Measure{}).size(); ++i) {
    const auto found =
        std::ranges::find(result.measures, static_cast<Measure>(i), &Measurement::measure);
    const bool is_given = found != result.measures.end();
    append_cell(text_, is_given ? found->value : NAN);
    append_cell(text_, is_given ? found->uncertainty : NAN);
  }
  text_ += '\n';
  if (text_.size() >= std::size_t{1} << 16U) write_out();
}

void MeasureTable::write_out() {
  if (!file_) file_.emplace(pending_.value().temporary());
  file_->write(as_bytes(text_));
  text_.clear();
}

void MeasureTable::finish() {
  if (!pending_) return;
  write_out();
  pending_->commit();
}

}  // namespace abeld
