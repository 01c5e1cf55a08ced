#pragma once

#include "daemon/settings/settings.hpp"
#include "pipeline/formats/tables/table.hpp"

namespace abeld {

/// The table is the detector: what the settings say about one gives way, with a warning. Its
/// heights are brought to the mesh's unit.
void describe_table(Table& table, const SettingsDocument& document, PipelineSettings& settings);

/// Those settings with one profile's mesh and noise. Its x is moved so that it counts from
/// `mesh.axis`.
PipelineSettings settings_for(Profile& profile, const SettingsDocument& document,
                              PipelineSettings settings);

/// Gives the profile to the engine as frames.
void feed(const Profile& table, Engine& engine, ResultSink& sink);

}  // namespace abeld
