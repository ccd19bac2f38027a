"""Reading GAMS: MCP and CNS models from `.gms` files.

preprocessor (flow, includes) → scanner → statements (declarations, expressions) → Program
Program → machine (evaluator, store) → at each solve an Instance → translation → Model
"""
