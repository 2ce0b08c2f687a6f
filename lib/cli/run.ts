import { validateHeaderName, validateHeaderValue } from 'node:http';
import { createRequire } from 'node:module';
import { parseArgs, type ParseArgsConfig } from 'node:util';
import { messageOf, RpcError, RpcTimeoutError, RpcTransportError } from '../protocol/errors.js';
import { MAX_DELAY } from '../runtime/timers.js';
import { CommandError, Exit, printableLine } from './failure.js';
import { HELP } from './help.js';
import { exactJson } from './json-text.js';

const OPTIONS = {
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
  header: { type: 'string', short: 'H', multiple: true },
  timeout: { type: 'string' },
  out: { type: 'string', short: 'o' },
  check: { type: 'boolean' },
  notify: { type: 'boolean' },
  subscribe: { type: 'boolean' },
  port: { type: 'string', short: 'p' },
  strict: { type: 'boolean' },
  all: { type: 'boolean' },
  'schema-only': { type: 'boolean' },
} as const;

/** `types` reaches no server, and gives `-p` another meaning. */
const TYPES_OPTIONS = {
  help: OPTIONS.help,
  project: { type: 'string', short: 'p' },
  out: OPTIONS.out,
  check: OPTIONS.check,
  watch: { type: 'boolean', short: 'w' },
} as const;

const COMMANDS = {
  generate: { needs: 'a file or a URL', maxArguments: 1, options: ['out', 'check'] },
  call: { needs: 'a URL', maxArguments: 3, options: ['notify', 'subscribe'] },
  mock: { needs: 'a file or a URL', maxArguments: 1, options: ['port', 'strict'] },
  diff: { needs: 'two descriptions, the old and the new', maxArguments: 2, options: [] },
  check: { needs: 'a URL', maxArguments: 2, options: ['all', 'schema-only'] },
};

/** Runs the command and gives its exit code. A failure is one line on standard error. */
export async function run(args: string[]): Promise<number> {
  try {
    await runCommand(args);
    return Exit.Done;
  } catch (error) {
    const { exit, message } = asFailure(error);
    console.error(`nestjs-jsonrpc: ${printableLine(message)}`);
    return exit;
  }
}

async function runCommand(args: string[]): Promise<void> {
  if (args[0] === 'types') return runTypes(args.slice(1));
  const { values, positionals } = parse(args, OPTIONS);
  if (positionals[0] === 'help') return runCommand([...positionals.slice(1), '--help']);
  const [name, source, ...rest] = positionals;
  const command = Object.keys(COMMANDS).find((known): known is keyof typeof COMMANDS => known === name);
  if (values.version)
    return console.log((createRequire(import.meta.url)('../../package.json') as { version: string }).version);
  if (values.help) return console.log(HELP[command ?? 'main']);
  if (name === 'types') throw usage('the options of types come after its name');
  if (command === undefined)
    throw usage(`${name ? `"${name}" is no command` : 'no command'}: use types, generate, call, mock, diff or check`);

  const { needs, maxArguments, options } = COMMANDS[command];
  const foreign = Object.keys(values).find((option) => ![...options, 'header', 'timeout'].includes(option));
  if (foreign) throw usage(`${command} has no option --${foreign}`);
  if (!source || (command === 'diff' && !rest[0])) throw usage(`${command} needs ${needs}`);
  if (rest.length >= maxArguments) throw usage(`"${rest[maxArguments - 1]}" is one argument too many for ${command}`);
  const access = {
    headers: headers(values.header),
    timeout: integer('timeout', values.timeout ?? '30000', 1, MAX_DELAY),
  };

  if (command === 'generate') return (await import('./generate.js')).generate(source, { ...values, ...access });
  if (command === 'mock') {
    const port = integer('port', values.port ?? '3000', 0, 65535);
    return (await import('./mock.js')).mock(source, { port, strict: values.strict, ...access });
  }
  if (command === 'diff') {
    if (source === '-' && rest[0] === '-') throw usage('only one description can come from standard input');
    return (await import('./diff/command.js')).diffCommand(source, rest[0], access);
  }
  if (command === 'check') {
    const { checkExamples } = await import('./check.js');
    return checkExamples(source, rest[0], { all: values.all, schemaOnly: values['schema-only'], ...access });
  }
  if (values.notify && values.subscribe) throw usage('--notify and --subscribe do not go together');
  const { call, list } = await import('./call.js');
  return rest.length === 0 ? list(source, access) : call(source, rest[0], rest[1], { ...values, ...access });
}

async function runTypes(args: string[]): Promise<void> {
  const { values, positionals } = parse(args, TYPES_OPTIONS);
  if (values.help) return console.log(HELP.types);
  if (positionals.length > 0) throw usage(`types takes no argument: name a tsconfig with -p, not "${positionals[0]}"`);
  if (values.check && values.watch) throw usage('--check and --watch do not go together');
  (await import('./types/command.js')).typesCommand(values);
}

function parse<Options extends ParseArgsConfig['options']>(args: string[], options: Options) {
  try {
    return parseArgs({ args, options, allowPositionals: true });
  } catch (error) {
    throw usage(
      messageOf(error)
        .split(/\.\s/)[0]
        .replace(/^./, (initial) => initial.toLowerCase()),
    );
  }
}

function headers(lines: string[] = []): Record<string, string> {
  const found = new Map<string, string>();
  for (const line of lines) {
    const [, written = '', value = ''] = /^([^:]*):(.*)$/s.exec(line) ?? [];
    const name = written.trim().toLowerCase();
    try {
      validateHeaderName(name);
      validateHeaderValue(name, value.trim());
    } catch {
      throw usage('--header takes "Name: value", in Latin letters and on one line');
    }
    found.set(name, [found.get(name) ?? [], value.trim()].flat().join(name === 'cookie' ? '; ' : ', '));
  }
  return Object.fromEntries(found);
}

function integer(option: string, text: string, least: number, most: number): number {
  if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
  throw usage(`--${option} takes a whole number from ${least} to ${most}, not "${text}"`);
}

function usage(message: string): CommandError {
  return new CommandError(Exit.Usage, `${message} (see --help)`);
}

function asFailure(error: unknown): CommandError {
  if (error instanceof CommandError) return error;
  if (error instanceof RpcError) {
    const data = error.data === undefined ? '' : ` ${exactJson.stringify(error.data)}`;
    return new CommandError(Exit.Refused, `error ${error.code}: ${error.message}${data}`);
  }
  const unreachable = error instanceof RpcTransportError || error instanceof RpcTimeoutError;
  return new CommandError(unreachable ? Exit.Network : Exit.Other, messageOf(error));
}
