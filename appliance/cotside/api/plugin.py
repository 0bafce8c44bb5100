"""What every plugin has in common."""

from abc import ABC
from typing import Any, ClassVar, Generic, TypeVar, get_args

from cotside.api.parameters import Params

P = TypeVar("P", bound=Params)


class Plugin(ABC, Generic[P]):
    """The type argument names the parameter model, and the first line of the docstring is the plugin's summary."""

    params_model: ClassVar[type[Params]] = Params

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for base in vars(cls).get("__orig_bases__", ()):
            for argument in get_args(base):
                if isinstance(argument, type) and issubclass(argument, Params):
                    cls.params_model = argument

    def __init__(self, params: P) -> None:
        self.params = params
