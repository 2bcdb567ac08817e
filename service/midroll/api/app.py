"""The ASGI application."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from importlib.metadata import version
from typing import Any

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.utils import get_openapi
from fastapi_offline import FastAPIOffline
from pydantic import TypeAdapter
from pydantic.json_schema import models_json_schema
from starlette.exceptions import HTTPException

from midroll.api import replies, revenue_replies
from midroll.api.access import Access
from midroll.api.bodies import Batch, Tick
from midroll.api.front import Front
from midroll.api.options import Options
from midroll.api.problems import Problem, documented_problems, problem, problem_of, problem_response
from midroll.api.query_check import check_query
from midroll.api.routes import (
    breaks,
    broadcasts,
    channels,
    console,
    events,
    history,
    many_settings,
    operations,
    policies,
    relay,
    reports,
    revenue,
    settings,
    ticks,
    trial,
)
from midroll.api.service import Service
from midroll.common.errors import InvalidError, MidrollError, invalid
from midroll.console import add_console
from midroll.model.policy import Policy

Lifespan = Callable[[FastAPI], AbstractAsyncContextManager[None]]
_RESOURCES = (
    ticks,
    settings,
    broadcasts,
    breaks,
    events,
    channels,
    history,
    trial,
    many_settings,
    revenue,
    reports,
    relay,
    policies,
    operations,
    console,
)


def create_app(service: Service, options: Options, lifespan: Lifespan) -> Front:
    app = FastAPIOffline(
        title="midroll",
        summary="Tells a live stream when to run its ads.",
        version=version("midroll"),
        redoc_url=None,
        redirect_slashes=False,
        lifespan=lifespan,
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={
            MidrollError: _refusal,
            RequestValidationError: _bad_request,
            HTTPException: _no_route,
        },
    )
    app.state.service = service
    for module in _RESOURCES:
        app.include_router(module.router, dependencies=[Depends(check_query)])
    add_console(app)
    app.openapi = lambda: _describe(app)  # type: ignore[method-assign]
    return Front(app, service, Access(options))


async def _refusal(request: Request, error: MidrollError) -> Response:
    return problem_response(problem_of(error))


async def _bad_request(request: Request, error: RequestValidationError) -> Response:
    first = error.errors()[0]
    if first["loc"] == ("body",):
        return await _refusal(
            request, InvalidError("The body is empty; send a JSON object, even {}.")
        )
    return await _refusal(request, invalid(first | {"loc": first["loc"][1:2]}))


async def _no_route(request: Request, error: HTTPException) -> Response:
    advice, headers = "/docs lists the routes.", dict(error.headers or {})
    if error.status_code == 405 and (methods := _methods_of(request.url.path)):
        advice, headers["Allow"] = f"This path takes {methods}.", methods
    detail = f"{error.detail}: {request.method} {request.url.path[:200]}. {advice}"
    return problem_response(problem(error.status_code, detail), headers)


def _methods_of(path: str) -> str:
    """Starlette names only those of the first route that has the path."""
    routes = (route for module in _RESOURCES for route in module.router.routes)
    return ", ".join(
        sorted({method for r in routes if r.path_regex.match(path) for method in r.methods})
    )


def _describe(app: FastAPI) -> dict[str, Any]:
    """FastAPI's schema, plus the bodies that routes read for themselves, keys and problems."""
    if app.openapi_schema:
        return app.openapi_schema
    document = get_openapi(
        title=app.title, version=app.version, summary=app.summary, routes=app.routes
    )
    schemas = document["components"]["schemas"]
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    # FastAPI strips the nulls from examples, which then lack required fields.
    for name, schema in schemas.items():
        homes = (replies, revenue_replies, *_RESOURCES)
        reply = next((getattr(module, name) for module in homes if hasattr(module, name)), None)
        config = getattr(reply, "__pydantic_config__", {})
        schema |= config.get("json_schema_extra", {})
    schemas["Problem"] = TypeAdapter(Problem).json_schema()
    schemas |= models_json_schema(
        [
            (model, "validation")
            for model in (Tick, Batch, Policy, reports.Reports, many_settings.ManySettings)
        ],
        ref_template="#/components/schemas/{model}",
    )[1]["$defs"]
    document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    document["security"] = [{"key": []}, {}]
    for path, methods in document["paths"].items():
        for operation in methods.values():
            if path.startswith("/v1/"):
                operation["responses"] |= documented_problems()
            elif path != "/healthz":
                codes = ("503",) if path == "/readyz" else ("401", "403")
                operation["responses"] |= {code: documented_problems()[code] for code in codes}
    app.openapi_schema = document
    return document
