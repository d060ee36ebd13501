"""OpenADR 2.0b, over simple HTTP and by pull. The VTN writes strictly and reads leniently.

A request passes from `endpoint` through `batching` and `routing` to one of the `services`.
"""
