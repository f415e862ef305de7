"""The framework's ceiling: a FastAPI route that does nothing, with no middleware or log."""

from fastapi import FastAPI

app = FastAPI()


@app.post("/empty")
async def empty():
    return {}
