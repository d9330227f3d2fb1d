// Finds the declarations that a user can reach from the entry points. Both the
// package's types and the API snapshot are made of these.
import { join } from "node:path";
import ts from "typescript";

const options = {
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.ESNext,
  moduleResolution: ts.ModuleResolutionKind.Bundler,
  strict: true,
  noLib: true,
  types: [],
};

/**
 * A program of the library's declaration files, in which the root is "/", and
 * the statements and import specifiers in it that the entry points lead to.
 *
 * @param {string} root
 * @param {string[]} entryPaths
 * @returns {{ program: ts.Program, reached: Set<ts.Node> }}
 */
export function publicTypes(root, entryPaths) {
  const names = entryPaths.map(declarationName);
  const host = declarationHost(root, entryPaths);
  const program = ts.createProgram(names, options, host);
  const checker = program.getTypeChecker();
  const reached = new Set(
    names.flatMap((name) => exposed(program.getSourceFile(name))),
  );

  /** A module's statements, and those of the modules that it exports whole. */
  function exposed({ statements }) {
    return statements.flatMap((each) => {
      if (!ts.isExportDeclaration(each) || each.exportClause) return each;
      const module = checker.getSymbolAtLocation(each.moduleSpecifier);
      return [each, ...exposed(module.valueDeclaration)];
    });
  }

  function reach(symbol) {
    for (const node of symbol?.declarations ?? []) {
      if (ts.isImportSpecifier(node)) reached.add(node);
      else if (!ts.isSourceFile(node)) reached.add(statementOf(node));
    }
    if (symbol?.flags & ts.SymbolFlags.Alias) {
      reach(checker.getImmediateAliasedSymbol(symbol));
    }
  }

  function visit(node) {
    if (ts.isIdentifier(node)) reach(checker.getSymbolAtLocation(node));
    ts.forEachChild(node, visit);
  }

  // The loop also comes to what it adds.
  for (const node of reached) visit(node);
  return { program, reached };
}

/** The name in the program of a source file's declarations. */
export function declarationName(path) {
  return `/${path.replace(/\.ts$/, ".d.ts")}`;
}

/** The top-level statement that holds a node. */
export function statementOf(node) {
  return ts.findAncestor(node, (each) => ts.isSourceFile(each.parent));
}

/** Serves a source file's declarations, and makes them only when asked. */
function declarationHost(root, entryPaths) {
  const sources = ts.createProgram(entryPaths.map((path) => join(root, path)), {
    ...options,
    // Inference needs the language's own types. Checking is left to Deno.
    lib: ["lib.esnext.d.ts"],
    noLib: false,
    noCheck: true,
    declaration: true,
    emitDeclarationOnly: true,
  });
  const sourceOf = (name) =>
    sources.getSourceFile(join(root, name.replace(/\.d\.ts$/, ".ts")));
  return {
    ...ts.createCompilerHost(options),
    getCurrentDirectory: () => "/",
    directoryExists: () => true,
    realpath: (name) => name,
    fileExists: (name) => name.endsWith(".d.ts") && Boolean(sourceOf(name)),
    getSourceFile(name, target) {
      let text;
      sources.emit(sourceOf(name), (_, emitted) => text = emitted);
      if (text === undefined) throw new Error(`Cannot make ${name}`);
      return ts.createSourceFile(name, forUsers(text), target, true);
    },
  };
}

function forUsers(declarations) {
  return declarations
    .replace(/((?:from |import\()"\.[^"]+)\.ts"/g, '$1.js"')
    .replaceAll("[ASYNC_DISPOSE]", "[Symbol.asyncDispose]");
}
