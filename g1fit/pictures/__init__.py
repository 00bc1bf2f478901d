"""Pictures of models and meshes, drawn without a display."""
