"""A patch set: evaluation, closest points, quality and tessellation."""
