"""The part of the OpenAPI document for monitoring."""

from adapters.web.openapi.parts import TEXT, Json, array, content, reading, whole

_HEALTH = whole(
    status={"enum": ["ok", "degraded", "failing"]},
    faults={"type": "object", "additionalProperties": TEXT},
    offline=array(TEXT),
)


def monitoring_paths(on_loopback: bool) -> Json:
    health = reading(on_loopback, "healthz", "Whether the gateway controls the site", content(_HEALTH))
    health["get"]["responses"]["503"] = {"description": "The control step does not run", **content(_HEALTH)}
    metrics = reading(on_loopback, "metrics", "Metrics for Prometheus", content(TEXT, "text/plain"))
    return {"/healthz": health, "/metrics": metrics}
