import { existsSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { isRecord } from '../../protocol/messages.js';
import { CommandError, Exit } from '../failure.js';
import { loadCompiler, ts } from './compiler.js';
import { OWN_PACKAGE } from './source/app-source.js';

/** A tsconfig and the types file that is written from it, as absolute paths. */
export interface TypesTarget {
  project: string;
  out: string;
}

/** A project of nest-cli.json. */
interface NestProject {
  /** The tsconfig that Nest builds it with. */
  built: string | undefined;
  sourceRoot: string | undefined;
  /** The options of the plugin, which the command follows so that both write the same file. */
  plugin: Partial<TypesTarget>;
}

/**
 * Loads the app's compiler, and works out what to read and write. In a Nest monorepo, the default is the main project
 * and every other one that has a types file. `built` is the tsconfig that Nest is building.
 */
export function findTargets(given: Partial<TypesTarget>, built?: string): TypesTarget[] {
  const project = given.project === undefined ? undefined : configAt(given.project);
  loadCompiler(project ? dirname(project) : process.cwd());
  const [main, ...others] = nestProjects();
  const chosen = project ?? (built && resolve(built));
  if (chosen) {
    const match = [main, ...others].find(
      (each) => each.built === chosen || (each.plugin.project && resolve(each.plugin.project) === chosen),
    );
    return [targetOf(chosen, given.out ?? match?.plugin.out, match?.sourceRoot)];
  }
  const defaultOf = ({ built: config, plugin, sourceRoot }: NestProject, out = plugin.out): TypesTarget =>
    targetOf(plugin.project ?? config ?? configAt('.'), out, sourceRoot);
  const further = given.out === undefined ? others.filter((each) => each.built).map((each) => defaultOf(each)) : [];
  const all = [defaultOf(main, given.out), ...further.filter(({ out }) => existsSync(out))];
  return all
    .filter((target) => all.find(({ out }) => out === target.out) === target)
    .map((target) => ({ ...target, project: configAt(target.project) }));
}

function targetOf(project: string, out: string | undefined, sourceRoot: string | undefined): TypesTarget {
  if (out !== undefined && (!/\.[cm]?ts$/.test(out) || /\.d\.[cm]?ts$/.test(out))) {
    throw new CommandError(Exit.Usage, `--out takes a .ts file, not "${out}"`);
  }
  const folder = sourceRoot ?? [join(dirname(project), 'src')].find(existsSync) ?? dirname(project);
  return { project: resolve(project), out: resolve(out ?? join(folder, 'rpc-types.ts')) };
}

function configAt(path: string): string {
  if (!existsSync(path)) throw new CommandError(Exit.File, `${path} does not exist: name a tsconfig with -p`);
  const found = statSync(path).isDirectory() ? configIn(path) : resolve(path);
  if (!found)
    throw new CommandError(Exit.File, `${resolve(path)} has no tsconfig.build.json or tsconfig.json: name one with -p`);
  return found;
}

function configIn(folder: string): string | undefined {
  return ['build.json', 'app.json', 'lib.json', 'json']
    .map((ending) => resolve(folder, `tsconfig.${ending}`))
    .find(existsSync);
}

/** The main project comes first. An app without nest-cli.json has that one alone. */
function nestProjects(): NestProject[] {
  const file = ['nest-cli.json', '.nest-cli.json', 'nest.json'].find(existsSync);
  const { config, error } = file
    ? ts.readConfigFile(file, (path) => ts.sys.readFile(path))
    : { config: {}, error: undefined };
  if (error) throw new CommandError(Exit.File, `${file}: ${ts.flattenDiagnosticMessageText(error.messageText, ' ')}`);
  const root = recordOf(config);
  return [root, ...Object.values(recordOf(root.projects)).map(recordOf)].map((project) => {
    const options = { ...recordOf(root.compilerOptions), ...recordOf(project.compilerOptions) };
    const entry = [options.plugins]
      .flat()
      .map(recordOf)
      .find(({ name }) => name === OWN_PACKAGE || name === `${OWN_PACKAGE}/plugin`);
    const plugin = recordOf(entry?.options);
    const path =
      textOrNothing(options.tsConfigPath) ??
      textOrNothing(recordOf(recordOf(options.builder).options).configPath)?.match(/.*\.json$/)?.[0];
    return {
      built: path === undefined ? configIn('.') : resolve(path),
      sourceRoot: textOrNothing(project.sourceRoot),
      plugin: { project: textOrNothing(plugin.project), out: textOrNothing(plugin.out) },
    };
  });
}

function recordOf(value: unknown): Record<string, unknown> {
  return isRecord(value) ? value : {};
}

function textOrNothing(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}
