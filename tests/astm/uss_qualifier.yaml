# For InterUSS's uss_qualifier: the F3548-21 suite against Hexlane and its built-in DSS, all on
# loopback. `python -m tests.astm.qualifier` starts what must be listening on these ports.
v1:
  test_run:
    action:
      test_suite:
        suite_type: suites.astm.utm.f3548_21
        resources:
          utm_auth: auth
          second_utm_auth: other_auth
          utm_client_identity: identity
          id_generator: ids
          test_exclusions: exclusions
          test_env_version_providers: versions
          prod_env_version_providers: versions
          flight_planners: planners
          flight_planners_to_clear: planners
          mock_uss: recorder
          dss: dss
          dss_instances: pool
          planning_area: planning_area
          problematically_big_area: oversized_volume
          conflicting_flights: conflicting
          priority_preemption_flights: conflicting
          non_conflicting_flights: separate
          invalid_flight_intents: invalid

    execution:
      stop_fast: false

    resources:
      resource_declarations:
        auth:
          resource_type: resources.communications.AuthAdapterResource
          specification:
            environment_variable_containing_auth_spec: AUTH_SPEC
            scopes_authorized:
              - ""
              - utm.strategic_coordination
              - utm.conformance_monitoring_sa
              - utm.constraint_management
              - utm.constraint_processing
              - utm.availability_arbitration
              - interuss.flight_planning.plan
              - interuss.flight_planning.direct_automated_test
              - interuss.versioning.read_system_versions
        other_auth:
          resource_type: resources.communications.AuthAdapterResource
          specification:
            environment_variable_containing_auth_spec: AUTH_SPEC_2
            scopes_authorized: [utm.strategic_coordination]
        identity:
          resource_type: resources.communications.ClientIdentityResource
          dependencies: &authorised {auth_adapter: auth}
          specification: {whoami_audience: 127.0.0.1, whoami_scope: utm.strategic_coordination}
        ids:
          resource_type: resources.interuss.IDGeneratorResource
          dependencies: {client_identity: identity}
        exclusions:
          resource_type: resources.dev.TestExclusionsResource
          specification: {allow_private_addresses: true}

        versions:
          resource_type: resources.versioning.VersionProvidersResource
          dependencies: *authorised
          specification:
            instances:
              - participant_id: hexlane
                interuss: {base_url: "http://127.0.0.1:8070/interuss/versioning"}
              - participant_id: mock_peer
                interuss: {base_url: "http://127.0.0.1:8071/versioning"}
        planners:
          resource_type: resources.flight_planning.FlightPlannersResource
          dependencies: *authorised
          specification:
            flight_planners:
              - participant_id: hexlane
                v1_base_url: http://127.0.0.1:8070/interuss/flight_planning/v1
              - participant_id: mock_peer
                v1_base_url: http://127.0.0.1:8071/flight_planning/v1
        recorder:
          resource_type: resources.interuss.mock_uss.client.MockUSSResource
          dependencies: *authorised
          specification: {participant_id: mock_recorder, mock_uss_base_url: "http://127.0.0.1:8072"}
        dss:
          resource_type: resources.astm.f3548.v21.DSSInstanceResource
          dependencies: *authorised
          specification: &builtin_dss
            participant_id: hexlane_dss
            base_url: http://127.0.0.1:8070
            supports_ovn_request: true
        pool:
          resource_type: resources.astm.f3548.v21.DSSInstancesResource
          dependencies: *authorised
          specification: {dss_instances: [*builtin_dss]}

        planning_volume:
          resource_type: resources.VolumeResource
          specification:
            template:
              outline_polygon:
                vertices:
                  - {lat: 47.36, lng: 8.50}
                  - {lat: 47.39, lng: 8.50}
                  - {lat: 47.39, lng: 8.58}
                  - {lat: 47.36, lng: 8.58}
              altitude_lower: {value: 0, reference: W84, units: M}
              altitude_upper: {value: 3000, reference: W84, units: M}
        planning_area:
          resource_type: resources.PlanningAreaResource
          dependencies: {volume: planning_volume}
          specification: {base_url: "http://127.0.0.1:8073/nobody"}
        oversized_volume:
          resource_type: resources.VolumeResource
          specification:
            template:
              outline_polygon:
                vertices: [{lat: 47, lng: 8}, {lat: 48, lng: 8}, {lat: 48, lng: 9}, {lat: 47, lng: 9}]

        # The suite's own flights, at the place for which their centimetre overlap was drawn.
        conflicting:
          resource_type: resources.flight_planning.FlightIntentsResource
          specification:
            file: {path: "file://./test_data/flight_intents/standard/conflicting_flights.yaml"}
            transformations: &placed
              - relative_translation: {degrees_north: 32.7181, degrees_east: -96.7587, meters_up: 93}
        separate:
          resource_type: resources.flight_planning.FlightIntentsResource
          specification:
            file: {path: "file://./test_data/flight_intents/standard/non_conflicting.yaml"}
            transformations: *placed
        invalid:
          resource_type: resources.flight_planning.FlightIntentsResource
          specification:
            file: {path: "file://./test_data/flight_intents/standard/invalid_flight_intents.yaml"}
            transformations: *placed

  artifacts:
    raw_report: {}

  validation:
    criteria:
      - applicability: {test_scenarios: {}}
        pass_condition: {each_element: {has_execution_error: false}}
      - applicability: {failed_checks: {}}
        pass_condition: {elements: {count: {equal_to: 0}}}
