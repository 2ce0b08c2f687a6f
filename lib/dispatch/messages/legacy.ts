import { ClassHints, type RpcHintedClasses } from '../../protocol/class-hints.js';
import { InvalidParamsError, type RpcError } from '../../protocol/errors.js';
import { isRecord, type RpcJson } from '../../protocol/messages.js';
import { integerCode, JsonRpc2Format, type LegacyVersion } from './reply-format.js';

type Envelope = Record<string, unknown>;

/** The versions that the option `legacy` adds. */
export function legacyVersions(
  legacy: boolean | { classes?: RpcHintedClasses } | undefined,
  json: RpcJson = JSON,
): LegacyVersion[] {
  if (!legacy) return [];
  const values = new LegacyValues(
    new JsonRpc2Format(json),
    legacy !== true && legacy.classes && new ClassHints(legacy.classes),
  );
  return [new JsonRpc11Format(values), new JsonRpc10Format(values)];
}

/** Reads and writes values for both versions: the same JSON as in 2.0, plus class hints. */
class LegacyValues {
  constructor(
    readonly jsonRpc2: JsonRpc2Format,
    private readonly hints: ClassHints | false | undefined,
  ) {}

  write(value: unknown): string {
    return this.jsonRpc2.value(this.hints ? this.hints.write(value) : value);
  }

  read(params: unknown): unknown {
    try {
      return this.hints ? this.hints.read(params) : params;
    } catch {
      // What a constructor throws is not meant for callers.
      throw new InvalidParamsError(undefined, { reason: 'A __jsonclass__ hint has arguments that its class refuses' });
    }
  }
}

/** `{"id":1,"method":"sum","params":[1,2]}` gives `{"id":1,"result":3,"error":null}`. */
class JsonRpc10Format implements LegacyVersion {
  readonly version = '1.0';

  constructor(private readonly values: LegacyValues) {}

  /** Bitcoin's clients say `"jsonrpc": "1.0"`. */
  accepts({ jsonrpc, method }: Envelope): boolean {
    return method !== undefined && (jsonrpc === undefined || jsonrpc === '1.0');
  }

  translate({ method, params, id }: Envelope): Envelope {
    return { method, params: this.values.read(params), id: id ?? undefined };
  }

  result(idText: string, value: unknown): string {
    return `{"id":${idText},"result":${this.values.write(value)},"error":null}`;
  }

  error(idText: string, error: RpcError): string {
    return `{"id":${idText},"result":null,"error":${this.values.jsonRpc2.errorObject(error)}}`;
  }
}

/** `{"version":"1.1","method":"sum","params":[1,2]}` gives `{"version":"1.1","result":3}`. */
class JsonRpc11Format implements LegacyVersion {
  readonly version = '1.1';

  constructor(private readonly values: LegacyValues) {}

  accepts({ jsonrpc, version }: Envelope): boolean {
    return (jsonrpc ?? version) === '1.1';
  }

  /** In 1.1 a call needs no id, so only `null` marks a notification. */
  translate({ method, params, id }: Envelope): Envelope {
    return { method, params: this.values.read(numberedToArray(params)), id: id === null ? undefined : (id ?? null) };
  }

  result(idText: string, value: unknown): string {
    return `${this.head(idText)}"result":${this.values.write(value)}}`;
  }

  error(idText: string, { code, message, data }: RpcError): string {
    const error = this.values.jsonRpc2.value({ name: 'JSONRPCError', code: integerCode(code), message, error: data });
    return `${this.head(idText)}"error":${error}}`;
  }

  private head(idText: string): string {
    return idText === 'null' ? '{"version":"1.1",' : `{"version":"1.1","id":${idText},`;
  }
}

/** 1.1 may give positions as names: `{"0": 1, "1": 2}`. */
function numberedToArray(params: unknown): unknown {
  if (!isRecord(params)) return params;
  const names = Object.keys(params);
  return names.length > 0 && names.every((name, position) => name === `${position}`) ? Object.values(params) : params;
}
