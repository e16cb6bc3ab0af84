// The U-space flight authorisation suite: the F3548-21 configuration, moved to Switzerland.
local f3548 = import 'uss_qualifier.yaml';
local swiss = import 'configurations.dev.library.resources';

f3548 {
  v1+: {
    test_run+: {
      action+: {
        test_suite+: {
          suite_type: 'suites.uspace.flight_auth',
          resources+: {
            flight_planners_to_clear:: null,
            invalid_flight_auth_flights: 'wrongly_described',
            system_identity: 'system',
          },
        },
      },
      resources+: {
        resource_declarations+: {
          conflicting: swiss.che_conflicting_flights,
          separate: swiss.che_non_conflicting_flights,
          invalid: swiss.che_invalid_flight_intents,
          wrongly_described: swiss.che_invalid_flight_auth_flights,
          system: {
            resource_type: 'resources.versioning.SystemIdentityResource',
            specification: { system_identity: 'uspace.ussp' },
          },
        },
      },
    },
  },
}
