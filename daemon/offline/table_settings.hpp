#pragma once

#include "daemon/settings/settings.hpp"
#include "pipeline/formats/tables/table.hpp"

namespace abeld {

/// The table is the detector: what the settings say about one gives way, with a warning. The
/// table's x is moved so that it counts from `mesh.axis`.
void describe_table(Table& table, const SettingsDocument& document, PipelineSettings& settings);

/// Gives the table to the engine as frames.
void feed(const Table& table, Engine& engine, ResultSink& sink);

}  // namespace abeld
