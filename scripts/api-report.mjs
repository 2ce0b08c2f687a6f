// Compares each entry's built types with its report in api/, or with --update writes the report.
// Either way it fails for an export without a tooltip, for `any` in a public type, and for a type that a public
// signature shows but the entry does not export.
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import ts from 'typescript';

const isUpdate = process.argv.includes('--update');
const entries = Object.entries(JSON.parse(readFileSync('package.json', 'utf8')).exports)
  .filter(([, target]) => target.types)
  .map(([path, { types }]) => ({ report: `${path.slice(2) || 'index'}.api.md`, types }));
const scratch = mkdtempSync(join(tmpdir(), 'api-report-'));
const faults = new Set();

function configOf({ report, types }) {
  const compilerOptions = { module: 'nodenext', target: 'es2023', types: ['node'], strict: true, skipLibCheck: true };
  return ExtractorConfig.prepare({
    packageJsonFullPath: resolve('package.json'),
    configObject: {
      projectFolder: resolve('.'),
      mainEntryPointFilePath: resolve(types),
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: [types] } },
      apiReport: {
        enabled: true,
        reportFileName: report,
        reportFolder: scratch,
        reportTempFolder: join(scratch, 'temp'),
      },
      messages: {
        compilerMessageReporting: { default: { logLevel: 'error' } },
        extractorMessageReporting: { 'ae-forgotten-export': { logLevel: 'error', addToApiReportFile: false } },
      },
    },
  });
}

function extract(entry, compilerState) {
  Extractor.invoke(configOf(entry), {
    compilerState,
    localBuild: true,
    messageCallback(message) {
      message.handled = true;
      if (message.logLevel === 'error') faults.add(message.formatMessageWithLocation(resolve('.')));
    },
  });
  return readFileSync(join(scratch, entry.report), 'utf8');
}

function findMissingTooltips({ types }, program) {
  const checker = program.getTypeChecker();
  const module = checker.getSymbolAtLocation(program.getSourceFile(resolve(types)));
  for (const exported of checker.getExportsOfModule(module)) {
    const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
    if (symbol.getDocumentationComment(checker).length === 0) faults.add(`The export ${exported.name} has no tooltip.`);
  }
}

function findAny(text) {
  const code = text.slice(text.indexOf('```ts') + 5, text.lastIndexOf('```'));
  const source = ts.createSourceFile('report.d.ts', code, ts.ScriptTarget.Latest);
  const visit = (node) => {
    if (node.kind === ts.SyntaxKind.AnyKeyword) {
      const line = code.split('\n')[source.getLineAndCharacterOfPosition(node.end).line];
      faults.add(`A public type has "any": ${line.trim()}`);
    }
    ts.forEachChild(node, visit);
  };
  visit(source);
}

function compare(report, text) {
  const path = join('api', report);
  if (isUpdate) return writeFileSync(path, text);
  const [kept, built] = [existsSync(path) ? readFileSync(path, 'utf8') : '', text].map((each) => each.split(/\r?\n/));
  const line = built.findIndex((each, index) => each !== kept[index]);
  if (line === -1 && kept.length === built.length) return;
  faults.add(`${path} differs from the build at line ${line + 1}. If the change is meant: npm run update:api`);
}

try {
  mkdirSync('api', { recursive: true });
  for (const file of readdirSync('api').filter((name) => !entries.some(({ report }) => report === name))) {
    if (isUpdate) rmSync(join('api', file));
    else faults.add(`api/${file} belongs to no entry. Run: npm run update:api`);
  }
  const built = entries.filter(({ types }) => existsSync(types) || !faults.add(`The build has no ${types}.`));
  const additionalEntryPoints = built.map(({ types }) => resolve(types));
  const compilerState = CompilerState.create(configOf(built[0]), { additionalEntryPoints });
  for (const entry of built) {
    const text = extract(entry, compilerState);
    compare(entry.report, text);
    findAny(text);
    findMissingTooltips(entry, compilerState.program);
  }
} finally {
  rmSync(scratch, { recursive: true });
}

for (const fault of faults) console.error(fault);
if (faults.size > 0) process.exitCode = 1;
else console.log(`The API of ${entries.length} entries is as api/ reports it.`);
