"""Assemble the ASGI application from its routes and middleware.

The computing routes are made from the list in `schemas/catalogue.py`, by `routes/questions.py`.
"""

import gc
import warnings
from functools import cache, partial

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from starlette.types import ASGIApp

import busyhour
from service import logs
from service.context import Context
from service.middleware import AdmissionMiddleware
from service.problems import handle_errors
from service.routes import batch, files, jobs, operating, questions
from service.routes.json_route import DirectDispatch
from service.settings import Settings
from service.spec import build_spec
from workers.limits import die_with_multiprocessing_parent

_DESCRIPTION = """Queueing approximations for call centres, checked by simulation.

Use one time unit throughout a request; its answer uses the same. Rates and volumes count
customers. A value that does not exist is null. `warnings` say when not to trust an answer.
"""


def create_routes(settings: Settings) -> FastAPI:
    # FastAPI silences this about its own aliases, but not for a schema that is built on first use.
    warnings.filterwarnings("ignore", "The 'alias' attribute with value")
    context = Context(settings)
    app = FastAPIOffline(
        lifespan=context.lifespan,
        title="Busyhour",
        version=busyhour.__version__,
        description=_DESCRIPTION,
        servers=[{"url": settings.root_path}] if settings.root_path else None,
        redoc_url=None,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.context = context
    for routes in (questions, batch, jobs, files, operating):
        routes.add_routes(app.router)
    handle_errors(app)
    app.openapi = cache(partial(build_spec, app))  # type: ignore[method-assign]
    return app


def create_app(settings: Settings) -> ASGIApp:
    """Return the routes wrapped in admission control and, if origins are configured, CORS."""
    app = AdmissionMiddleware(DirectDispatch(create_routes(settings)), settings)
    if not settings.cors_origins:
        return app
    return CORSMiddleware(
        app,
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


def production_app() -> ASGIApp:
    """Build the application of one API process, with settings from the environment."""
    settings = Settings()
    logs.configure(settings.log_level)
    die_with_multiprocessing_parent()
    app = create_app(settings)
    gc.freeze()  # these objects live as long as the process, so the collector can skip them
    return app
