"""One module a model type, each with `build(context) -> Model`. `compiler.MODEL_TYPES` lists them."""
