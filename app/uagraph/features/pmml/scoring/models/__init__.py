"""One module for each model type, with `build(context) -> CompiledModel`. `compiler.MODEL_TYPES` lists them."""
