import pytest
from pydantic import ValidationError

from app.dashboard.pages import DashboardSettings


def test_the_policy_allows_nothing_inline_and_no_other_host(http):
    for path in ("/", "/docs", "/static/vendor/maplibre-gl/maplibre-gl-worker.mjs"):
        policy = http.get(path).headers["content-security-policy"]
        sources = {source for directive in policy.split("; ") for source in directive.split()[1:]}
        assert policy.startswith("default-src 'none'; script-src 'self';")
        assert sources <= {"'self'", "'none'", "data:", "blob:"}


def test_the_base_maps_hosts_are_the_only_others_allowed():
    settings = DashboardSettings(
        map_style_url="https://maps.example:8443/dark.json?key=a;b",
        map_origins="https://*.tiles.example, http://fonts.example",
    )
    assert settings.map_sources == (
        "'self' https://maps.example:8443 https://*.tiles.example http://fonts.example"
    )


@pytest.mark.parametrize("name", ["map_style_url", "map_origins"])
@pytest.mark.parametrize("value", ["https://a.example; script-src *", "javascript:x", "a.example"])
def test_a_setting_that_is_not_an_address_is_refused(name, value):
    with pytest.raises(ValidationError, match=name):
        DashboardSettings(**{name: value})
