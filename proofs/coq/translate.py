"""From the syntax trees of the reference's `model/` to Coq definitions.

An `int` becomes a `Z` and a `Fraction` a `Q`. A function that can raise, or return None, gives an
`option`. `rates.bloom` is named `rates_bloom`, and theories/Py.v defines the built-in functions.
Syntax that is not listed here is refused, and so is any arithmetic on a `float`.

This file is trusted. compare.py tests it, by running each function in both languages.
"""

import ast
from collections.abc import Callable, Sequence
from typing import NamedTuple

# These are translated, with everything that they use.
ROOTS = {
    "rates": ["bloom_fraction", "meets", "blocked", "cuckoo_rate"],
    "sizing": [
        *("bloom_shape", "blocked_shape", "cuckoo_shape"),
        *("next_stage", "rotating_shape", "_shards_meet"),
    ],
}
# These are not: in Coq they are variables, so the theorems hold whatever they return.
SEARCHES = ["sizing_smallest_bloom", "sizing__smallest_blocked"]

TYPES = {
    "int": "Z",
    "bool": "bool",
    "float": "Q",
    "Fraction": "Q",
    "range": "list Z",
    "tuple[int, ...]": "list Z",
    "PowerSum": "list (Z * Z) * Z * Z * Z",
}
ON_INTEGERS = {
    "Add": "Z.add",
    "Sub": "Z.sub",
    "Mult": "Z.mul",
    "Pow": "Z.pow",
    "USub": "Z.opp",
    "FloorDiv": "Z.div",
    "Mod": "Z.modulo",
    "LShift": "Z.shiftl",
    "RShift": "Z.shiftr",
    "Eq": "Z.eqb",
    "Lt": "Z.ltb",
    "LtE": "Z.leb",
    "Gt": "Z.gtb",
    "In": "Py.is_in",
    "And": "andb",
    "Not": "negb",
    "min": "Z.min",
    "max": "Z.max",
    "abs": "Z.abs",
    "sum": "Py.sum",
    "len": "Py.len",
    "range": "Py.range",
    "reversed": "rev",
    "enumerate": "Py.enumerate 0",
    "itertools.pairwise": "Py.pairwise",
    "math.comb": "Py.comb",
    "math.isqrt": "Z.sqrt",
}
FRACTIONS_TO_FRACTION = {
    "Add": "Qplus",
    "Sub": "Qminus",
    "Mult": "Qmult",
    "Div": "Qdiv",
    "min": "Qmin",
    "max": "Qmax",
}
FRACTIONS_TO_OTHER = {
    "LtE": "Qle_bool",
    "Gt": "Py.above",
    "math.floor": "Qfloor",
    "math.ceil": "Qceiling",
}


class UntranslatableError(Exception):
    def __init__(self, node: ast.AST) -> None:
        line, text = getattr(node, "lineno", "?"), ast.unparse(node).splitlines()[0]
        super().__init__(f"line {line}: no translation to Coq for `{text}`")


class Term(NamedTuple):
    coq: str
    type: str = ""  # Python's, where it matters: "Fraction", "float", or a tuple of fractions
    optional: bool = False


def translate(read: Callable[[str], str]) -> str:
    """The text of Source.v. `read` gives the source of a module, such as "kernels.blocked"."""
    program = Program(read)
    for module, names in ROOTS.items():
        for name in names:
            program.lookup(module, name)
    return "\n".join(
        [
            "From Veribloom Require Export Py.",
            "Section Source.",
            "Local Open Scope Z_scope.",
            f"Variables {' '.join(SEARCHES)} : Z -> Q -> Z * Z.",
            *program.definitions,
            "End Source.\n",
        ]
    )


class Program:
    """Translates each global name when it is first used, so definitions come before their uses."""

    def __init__(self, read: Callable[[str], str]) -> None:
        self.read = read
        self.definitions: list[str] = []
        self._known: dict[tuple[str, str], Term | str] = {}

    def lookup(self, module: str, name: str) -> Term | str:
        """A Coq term, or else the full name of a module, a class or a library function."""
        if (module, name) not in self._known:
            self._known[module, name] = self._define(module, name)
        return self._known[module, name]

    def _define(self, module: str, name: str) -> Term | str:
        found = [node for node in ast.parse(self.read(module)).body if name in _bound_by(node)]
        coq = f"{module.replace('.', '_')}_{name}"
        match found:
            case [] | [ast.Import()] | [ast.ClassDef(bases=[ast.Name("NamedTuple")])]:
                return name
            case [ast.ImportFrom(origin, names, level)] if not any(each.asname for each in names):
                if level and origin:
                    return self.lookup(origin, name)
                return f"{origin or ''}.{name}"
            case [ast.FunctionDef()] if coq in SEARCHES:
                return Term(coq)
            case [ast.FunctionDef() as function]:
                parameters, term = Function(self, module).whole(function)
            case [ast.Assign([ast.Name()], value)]:
                parameters, term = "", Function(self, module).expression(value, {})
            case _:
                raise UntranslatableError(found[-1])
        self.definitions.append(f"Definition {coq} {parameters} :=\n{term.coq}.\n")
        return term._replace(coq=coq)


Scope = dict[str, str]  # the local variables, with their types


class Function:
    def __init__(self, program: Program, module: str) -> None:
        self.program, self.module = program, module
        self.locals: set[str] = set()
        self.optional = False

    def whole(self, node: ast.FunctionDef) -> tuple[str, Term]:
        for decorator in node.decorator_list:
            cache = decorator.func if isinstance(decorator, ast.Call) else decorator
            if self.meaning(cache) not in ("functools.cache", "functools.lru_cache"):
                raise UntranslatableError(decorator)
        scope = {each.arg: ast.unparse(each.annotation or each) for each in node.args.args}
        if not node.returns or not set(scope.values()) <= set(TYPES):
            raise UntranslatableError(node)
        self.locals = set(scope).union(*map(_bound_by, node.body))
        body = node.body[1:] if ast.get_docstring(node) else node.body
        self.block(body, scope, "tt")  # the first pass finds out whether it is optional
        coq = self.block(body, scope, self.result("tt"))
        parameters = " ".join(f"({name} : {TYPES[kind]})" for name, kind in scope.items())
        return parameters, Term(coq, ast.unparse(node.returns), self.optional)

    def result(self, coq: str) -> str:
        return f"Some {coq}" if self.optional else coq

    def block(self, statements: Sequence[ast.stmt], scope: Scope, end: str) -> str:
        """The statements as one expression, which is `end` if none of them returns."""
        if not statements:
            return end
        first, *rest = statements
        match first:
            case ast.Raise() | ast.Return(ast.Constant(None)):
                self.optional = True
                return "None"
            case ast.Return(ast.expr() as value):
                term = self.step(value, scope)
                return term.coq if term.optional else self.result(term.coq)
            case ast.If(test, body, otherwise):
                yes, no = (self.block([*each, *rest], scope, end) for each in (body, otherwise))
                return f"if {self.expression(test, scope).coq} then ({yes}) else\n{no}"
            case ast.For(orelse=[]):
                return self.loop(first, rest, scope, end)
            case ast.Assign([target], value):
                term = self.step(value, scope)
            case ast.AugAssign(target, operator, value):
                term = self.expression(ast.BinOp(target, operator, value), scope)
            case ast.Expr(ast.Call() as value):
                target, term = ast.Name("_"), self.step(value, scope)
            case _:
                raise UntranslatableError(first)
        pattern, bound = _pattern(target, term.type)
        after = self.block(rest, scope | bound, end)
        if term.optional:
            return f"match {term.coq} with None => None | Some {pattern} =>\n{after} end"
        return f"let {_binder(pattern)} := {term.coq} in\n{after}"

    def loop(self, node: ast.For, rest: Sequence[ast.stmt], scope: Scope, end: str) -> str:
        """A loop either updates one variable, or updates none and may return."""
        items = self.expression(node.iter, scope).coq
        pattern, bound = _pattern(node.target)
        updated = sorted(_bound_by(node) & set(scope))
        returns = any(isinstance(each, ast.Return | ast.Raise) for each in ast.walk(node))
        after, item = self.block(rest, scope, end), _binder(pattern)
        if returns and not updated:
            body = self.block(node.body, scope | bound, "go'on tt")
            return f"fold_right (fun {item} go'on _ =>\n{body})\n(fun _ => {after}) {items} tt"
        if returns or len(updated) != 1 or updated[0] in bound:
            raise UntranslatableError(node)
        [name] = updated
        body = self.block(node.body, scope | bound, name)
        return f"let {name} := fold_left (fun {name} {item} =>\n{body}) {items} {name} in\n{after}"

    def step(self, node: ast.expr, scope: Scope) -> Term:
        """The whole expression of a statement, which is the only place for a call that raises."""
        term = (
            self.call(node, scope) if isinstance(node, ast.Call) else self.expression(node, scope)
        )
        self.optional |= term.optional
        return term

    def expression(self, node: ast.expr, scope: Scope) -> Term:
        def inner(child: ast.expr) -> Term:
            return self.expression(child, scope)

        match node:
            case ast.Constant(int(value)):
                return Term(str(value).lower())
            case ast.Name(name) if name in scope and scope[name] != "float":
                return Term(name, scope[name])
            case ast.Name() if isinstance(constant := self.meaning(node), Term):
                return constant
            case ast.Call() if not (term := self.call(node, scope)).optional:
                return term
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                return _apply(node, type(op).__name__, [inner(left), inner(right)])
            case ast.UnaryOp(op, operand):
                return _apply(node, type(op).__name__, [inner(operand)])
            case ast.BoolOp(op, [first, *others]):
                term = inner(first)
                for other in others:
                    term = _apply(node, type(op).__name__, [term, inner(other)])
                return term
            case ast.IfExp(test, yes, no):
                return Term(f"(if {inner(test).coq} then {inner(yes).coq} else {inner(no).coq})")
            case ast.Tuple(items):
                return Term(f"({', '.join(inner(item).coq for item in items)})")
            case ast.List(items):
                coq = "[]"
                for item in reversed(items):
                    if isinstance(item, ast.Starred):
                        coq = f"({inner(item.value).coq} ++ {coq})"
                    else:
                        coq = f"({inner(item).coq} :: {coq})"
                return Term(coq)
            case ast.Subscript(sequence, ast.UnaryOp(ast.USub(), ast.Constant(1))):
                return Term(f"(last {inner(sequence).coq} 0)")
            case ast.ListComp(item, loops) | ast.GeneratorExp(item, loops):
                return Term(self.comprehension(item, loops, scope))
        raise UntranslatableError(node)

    def comprehension(self, item: ast.expr, loops: list[ast.comprehension], scope: Scope) -> str:
        if not loops:
            return self.expression(item, scope).coq
        first, *others = loops
        if first.ifs:
            raise UntranslatableError(first)
        pattern, bound = _pattern(first.target)
        body = self.comprehension(item, others, scope | bound)
        items = self.expression(first.iter, scope).coq
        return f"({'flat_map' if others else 'map'} (fun {_binder(pattern)} => {body}) {items})"

    def call(self, node: ast.Call, scope: Scope) -> Term:
        def argument(each: ast.expr) -> Term:
            if isinstance(each, ast.Name) and each.id in scope:
                return Term(each.id, scope[each.id])  # a float may be handed on
            return self.expression(each, scope)

        if isinstance(node.func, ast.Attribute) and node.func.attr == "bit_length":
            return Term(f"(Py.bit_length {self.expression(node.func.value, scope).coq})")
        arguments = [argument(each) for each in node.args]
        listed = " ".join(each.coq for each in arguments)
        match self.meaning(node.func), arguments, node.keywords:
            case Term(coq, returns, optional), _, [] if not returns.endswith("| None"):
                return Term(f"({coq} {listed})", returns, optional)
            case "PowerSum", _, []:
                return Term(f"({', '.join(each.coq for each in arguments)})")
            case "fractions.Fraction", [value], []:
                return Term(_as_fraction(value), "Fraction")
            case "fractions.Fraction", [top, bottom], []:
                return Term(f"(Qdiv {_as_fraction(top)} {_as_fraction(bottom)})", "Fraction")
            case "min", [_], [ast.keyword("key", key)] if self.meaning(key) == "math.prod":
                return Term(f"(Py.least_product {listed})", optional=True)
            case str(name), _, []:
                return _apply(node, name, arguments)
        raise UntranslatableError(node)

    def meaning(self, node: ast.expr) -> Term | str:
        """What a global name, or an attribute of a module, refers to."""
        match node:
            case ast.Name(name) if name not in self.locals:
                return self.program.lookup(self.module, name)
            case ast.Attribute(value, name) if isinstance(module := self.meaning(value), str):
                ours = module.startswith(".")
                return self.program.lookup(module[1:], name) if ours else f"{module}.{name}"
        raise UntranslatableError(node)


def _apply(node: ast.AST, operation: str, operands: list[Term]) -> Term:
    """Coq converts nothing by itself, so it rejects the result if a type here is mistaken."""
    types = [each.type for each in operands]
    if "float" in types:
        raise UntranslatableError(node)
    if "Fraction" not in types and operation in ON_INTEGERS:
        return Term(f"({ON_INTEGERS[operation]} {' '.join(each.coq for each in operands)})")
    if operation == "Pow" and types[0] == "Fraction":
        return Term(f"(Qpower {operands[0].coq} {operands[1].coq})", "Fraction")
    fractions = " ".join(map(_as_fraction, operands))
    if "Fraction" in types and operation in FRACTIONS_TO_FRACTION:
        return Term(f"({FRACTIONS_TO_FRACTION[operation]} {fractions})", "Fraction")
    if "Fraction" in types and operation in FRACTIONS_TO_OTHER:
        return Term(f"({FRACTIONS_TO_OTHER[operation]} {fractions})")
    raise UntranslatableError(node)


def _as_fraction(term: Term) -> str:
    return term.coq if term.type in ("Fraction", "float") else f"(inject_Z {term.coq})"


def _pattern(target: ast.expr, kind: str = "") -> tuple[str, Scope]:
    """The target of an assignment in Coq, and the variables that it binds."""
    if isinstance(target, ast.Name):
        return target.id, {target.id: kind}
    if isinstance(target, ast.Tuple) and all(isinstance(each, ast.Name) for each in target.elts):
        names = [ast.unparse(each) for each in target.elts]
        each_kind = "Fraction" if kind == "tuple[Fraction, Fraction]" else ""
        return f"({', '.join(names)})", dict.fromkeys(names, each_kind)
    raise UntranslatableError(target)


def _binder(pattern: str) -> str:
    return f"'{pattern}" if pattern.startswith("(") else pattern


def _bound_by(node: ast.AST) -> set[str]:
    """The names that a statement binds in its own scope."""
    match node:
        case ast.FunctionDef(name) | ast.ClassDef(name) | ast.Name(name, ast.Store()):
            return {name}
        case ast.alias(name, alias):
            return {alias or name}
        case ast.comprehension():
            return set()
    return set().union(*map(_bound_by, ast.iter_child_nodes(node)))
