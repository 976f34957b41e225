"""From a Python function to machine code, in two stages that are cached apart.

Numba translates a function to LLVM's language, once for each dimension, order and precision. That
is the slow stage. LLVM then inlines the formulas, drops each factor that is 1, and vectorises.
"""

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from numba import config, types
from numba.core import cgutils, codegen, compiler
from numba.core.extending import lower_builtin
from numba.core.registry import cpu_target
from numba.core.typing import templates

from parnsk.jit.cache import FORMULAS, CacheFile

# Without Numba's runtime a kernel cannot allocate. NaN and infinity keep their meaning, because
# failures are detected through them.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "nsz"}, "_nrt": False}

_serial_numbers = itertools.count()


class Translation(NamedTuple):
    """A function in LLVM's language, for arguments of certain types."""

    symbol: str
    signature: Any
    #: With all formulas inlined.
    bitcode: bytes

    def call(self, context: Any, builder: Any, arguments: Sequence[Any]) -> Any:
        result, given = self.signature.return_type, self.signature.args
        kind = context.call_conv.get_function_type(result, given)
        function = cgutils.get_or_insert_function(builder.module, kind, self.symbol)
        return context.call_conv.call_function(builder, function, result, given, arguments)[1]


class _Library(codegen.CodeLibrary):
    """Takes what Numba generates, and keeps Numba from optimising it."""

    def __init__(self, name: str) -> None:
        super().__init__(cpu_target.target_context.codegen(), name)
        self.own: Any = None
        #: What it calls: our formulas, and Numba's own functions such as max.
        self.called: dict[Any, Any] = {}

    def add_ir_module(self, ir_module: Any) -> None:
        self.own = ir_module

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, Translation):
            self.called[library.symbol] = library.bitcode
        elif library not in self.called:
            self.called[library] = library._get_module_for_linking().as_bitcode()

    finalize = get_function = get_llvm_str = get_asm_str = None


def _translate(
    function: Any, arguments: Sequence[Any], options: Mapping[str, Any], symbol: str
) -> Translation:
    flags, library = compiler.Flags(), _Library(symbol)
    cpu_target.options.parse_as_flags(flags, {**options, "nopython": True, "forceinline": True})
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    contexts = cpu_target.typing_context, cpu_target.target_context
    result = compiler.compile_extra(*contexts, function, arguments, None, flags, {}, library)
    module = linked(library.own, result.fndesc.llvm_func_name, library.called.values())
    module.get_function(result.fndesc.llvm_func_name).name = symbol  # Numba's is for one process.
    # What can be done before the factors are known is then done only once.
    passes = llvm.create_new_module_pass_manager()
    passes.add_always_inliner_pass()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, _pass_builder())
    return Translation(symbol, result.signature.return_type(*arguments), module.as_bitcode())


def linked(caller: Any, symbol: str, called: Iterable[bytes]) -> Any:
    """One module, which exports only the caller's `symbol`."""
    module = llvm.parse_assembly(str(caller))
    for bitcode in called:
        module.link_in(llvm.parse_bitcode(bitcode))
    for value in (*module.functions, *module.global_variables):
        if value.name != symbol and not value.is_declaration:
            value.linkage = "internal"
    return module


class Translator:
    """Keeps the translations of one function; on the disk too, if it `is_ours`."""

    def __init__(
        self, function: Any, options: Mapping[str, Any] = OPTIONS, *, is_ours: bool = True
    ) -> None:
        self._function, self._options, self._is_ours = function, options, is_ours
        self._known: dict[tuple[Any, ...], Translation] = {}

    def __call__(self, arguments: Sequence[Any]) -> Translation:
        arguments = tuple(map(types.unliteral, arguments))
        if arguments not in self._known:
            file = CacheFile(self._function, repr(arguments)) if self._is_ours else None
            if (found := file.load() if file else None) is None:
                symbol = file.name if file else f"formula.{next(_serial_numbers)}"
                found = _translate(self._function, arguments, self._options, symbol)
                if file:
                    file.save(found)
            self._known[arguments] = found
        return self._known[arguments]


def make_callable(function: Any, translator: Translator) -> None:
    """Wherever compiled code calls `function`, inline what `translator` makes."""

    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: Sequence[Any], keywords: Any) -> Any:
            return translator(arguments).signature

    def generate(context: Any, builder: Any, signature: Any, arguments: Sequence[Any]) -> Any:
        translation = translator(signature.args)
        context.add_linking_libs([translation])
        return translation.call(context, builder, arguments)

    templates.infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(generate)
    FORMULAS.add(function)


@functools.cache
def processor() -> tuple[str, str, str]:
    """Its triple, name and features. Numba's variables may name another than this machine's."""
    codegen.initialize_llvm()
    features = config.CPU_FEATURES
    return (
        llvm.get_process_triple(),
        llvm.get_host_cpu_name() if config.CPU_NAME is None else config.CPU_NAME,
        codegen.get_host_cpu_features() if features is None else features,
    )


def _new_machine() -> Any:
    triple, name, features = processor()
    target = llvm.Target.from_triple(triple)
    # Only these does LLVM's loader handle on each architecture.
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, 3, relocation, "jitdefault", jit=True)


_machine = functools.cache(_new_machine)


def _pass_builder() -> Any:
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    return llvm.create_pass_builder(_machine(), tuning)


def optimised(module: Any) -> Any:
    builder = _pass_builder()
    builder.getModulePassManager().run(module, builder)
    return module


def machine_code(module: Any) -> bytes:
    return bytes(_machine().emit_object(module))


@functools.cache
def _loader() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _new_machine())


def load(code: bytes, symbol: str) -> int:
    """Put machine code into this process for good, and return a function's address."""
    _loader().add_object_file(llvm.ObjectFileRef.from_data(code))
    _loader().finalize_object()
    return int(_loader().get_function_address(symbol))
