// InterUSS's baseline for the US shared airspace, with Hexlane as one participant.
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
  planner('hexlane', 'http://127.0.0.1:8070/interuss', { dss_instances: [dss], aggregate_participant_ids: ['hexlane', 'hexlane_dss'] }),
  planner('mock_peer', 'http://127.0.0.1:8071'),
];
local recorder = planner('mock_recorder', 'http://127.0.0.1:8072', { mock_uss_base_url: 'http://127.0.0.1:8072' });
local tokens = 'DummyOAuth(http://127.0.0.1:8085/token,uss_qualifier)';

// The baseline expects 7 skipped scenarios: one, and three for each of its two DSS instances.
local skips_with_one_dss = {
  applicability: { skipped_actions: {} },
  pass_condition: { elements: { count: { equal_to: 4 } } },
};

baseline(environment('loopback', tokens, planners, planners, recorder)) {
  v1+: { validation+: { criteria: super.criteria[:2] + [skips_with_one_dss] } },
}
