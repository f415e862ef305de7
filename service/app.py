"""The application."""

from functools import cache, partial
from importlib.metadata import version

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from schemas.warm_up import warm_formulas
from service import logs
from service.context import Context
from service.gate import Gate
from service.problems import handle_errors
from service.routes import files, operating, questions, simulations
from service.settings import Settings
from service.spec import build_spec

_DESCRIPTION = """Queueing approximations for call centres, checked by simulation.

Use one time unit throughout a request; its answer uses the same. Rates and volumes count
customers. A value that does not exist is null. Read `warnings`: they say when not to trust an answer.
"""


def create_app(settings: Settings | None = None) -> FastAPI:
    settings = settings or Settings()
    app = FastAPIOffline(
        title="Busyhour",
        version=version("busyhour"),
        description=_DESCRIPTION,
        redoc_url=None,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.context = Context(settings)
    for routes in (questions, simulations, files, operating):
        routes.add_routes(app.router)
    handle_errors(app)
    app.add_middleware(Gate, settings=settings)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST", "DELETE"],
            allow_headers=["Authorization", "Cache-Control", "X-Request-Id"],
            expose_headers=[
                "Busyhour-Warnings",
                "Cache-Status",
                "Location",
                "Retry-After",
                "X-Request-Id",
            ],
        )
    app.openapi = cache(partial(build_spec, app))  # type: ignore[method-assign]
    return app


def production_app() -> FastAPI:
    """What each API process runs: settings from the environment, and every kernel compiled."""
    settings = Settings()
    logs.configure(settings.log_level)
    warm_formulas()
    return create_app(settings)
