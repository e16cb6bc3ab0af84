// InterUSS's baseline for the US shared airspace, unchanged, with Hexlane as one participant.
// `stock` is the qualifier's own folder configurations/dev.
local baseline = import 'stock/utm_implementation_us/definitions/baseline_a.libsonnet';
local environment = import 'stock/utm_implementation_us/definitions/env_template_a.libsonnet';

local planner(name, url, extra={}) = {
  participant_id: name,
  participant_requirements: 'Basic SCD',
  local version = { participant_id: name, interuss: { base_url: url + '/versioning' } },
  loopback: {
    flight_planner: { participant_id: name, v1_base_url: url + '/flight_planning/v1' },
    test_env_version_provider: version,
    prod_env_version_provider: version,
  } + extra,
};

local dss = { participant_id: 'hexlane_dss', base_url: 'http://127.0.0.1:8070', supports_ovn_request: true };
local planners = [
  planner('hexlane', 'http://127.0.0.1:8070/interuss', { dss_instances: [dss] }),
  planner('mock_peer', 'http://127.0.0.1:8071'),
];
local recorder = planner('mock_recorder', 'http://127.0.0.1:8072', { mock_uss_base_url: 'http://127.0.0.1:8072' });
local tokens = 'DummyOAuth(http://127.0.0.1:8085/token,uss_qualifier)';

baseline(environment('loopback', tokens, planners, planners, recorder))
