-- Creates a session with Hushbrush on one track. Automation lowers Threshold from 0 to -40 dB within 0.1 s.
-- ardour.rs defines FOLDER, CHANNELS and FADE_START (in samples) in a line before this script.
assert(create_session(FOLDER, "test", 48000))
local tracks = Session:new_audio_track(
  CHANNELS, CHANNELS, nil, 1, "track", ARDOUR.PresentationInfo.max_order, ARDOUR.TrackMode.Normal, true)
local insert = ARDOUR.LuaAPI.new_plugin(Session, "Hushbrush", ARDOUR.PluginType.VST3, "")
assert(not insert:isnil(), "Ardour does not know the plugin")
assert(tracks:front():add_processor_by_index(insert, 0, nil, true) == 0, "Ardour cannot insert the plugin")

local plugin = insert:to_insert():plugin(0)
for index = 0, plugin:parameter_count() - 1 do
  if plugin:parameter_label(index) == "Threshold" then
    local points = ARDOUR.LuaAPI.plugin_automation(insert, index)
    points:add(Temporal.timepos_t(0), 0, false, true)
    points:add(Temporal.timepos_t(FADE_START), 0, false, true)
    points:add(Temporal.timepos_t(FADE_START + 4800), -40, false, true)
    local parameter = Evoral.Parameter(ARDOUR.AutomationType.PluginAutomation, 0, index)
    insert:to_automatable():automation_control(parameter, false):set_automation_state(ARDOUR.AutoState.Play)
  end
end
Session:save_state("", false, false, false, false, false)
close_session()
