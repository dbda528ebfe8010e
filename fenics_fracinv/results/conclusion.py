from .of_inversion import conclude

__all__ = ["conclude"]
