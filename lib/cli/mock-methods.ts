import { isDeepStrictEqual } from 'node:util';
import { sampleValue, searchValue } from '../describe/sample-value.js';
import type { Call, Method } from '../dispatch/call.js';
import { Connection } from '../dispatch/connections/connection.js';
import { Code, InvalidParamsError, RpcError } from '../protocol/errors.js';
import type { Params } from '../protocol/messages.js';
import { countErrors, strictErrors } from './mock-params.js';
import { SchemaSet } from './schema-set.js';
import type { DocumentMethod, Service } from './service.js';
import { exampleParams, paramsByName, type PlainSignature, plainSignatures } from './signature.js';

/** Methods that answer with a document's examples, and `rpc.discover` with the document. */
export function mockMethods(service: Service, strict: boolean): Method[] {
  const { methods, document } = service;
  const schemas = new SchemaSet();
  const served = (name: string, invoke: Method['invoke'], subscription?: Method['subscription']): Method => ({
    name,
    source: `the document's method ${name}`,
    notes: {},
    params: [],
    errors: [],
    subscription,
    invoke,
    runGuards: () => Promise.resolve(),
  });
  const mocked = (method: DocumentMethod): Method => {
    const { name, subscription } = method;
    const answers = new MockAnswers(name, plainSignatures(service, method, schemas), schemas, strict);
    if (!subscription) return served(name, (call) => answers.to(call.params)[0]);
    const { notification = name, unsubscribe } = subscription;
    const invoke = (call: Call): string => stream(call, notification, answers.to(call.params));
    return served(name, invoke, { notification, unsubscribe });
  };
  const isBuiltIn = ({ name }: DocumentMethod): boolean =>
    /^(rpc\.(discover|unsubscribe)|\$\/cancelRequest)$/.test(name) ||
    methods.some(({ subscription }) => subscription?.unsubscribe === name);
  return [served('rpc.discover', () => document), ...methods.filter((method) => !isBuiltIn(method)).map(mocked)];
}

/** The results of one method. Values are checked and made up at the first call, so that a large document starts fast. */
class MockAnswers {
  private readonly samples = new Map<PlainSignature, unknown>();

  constructor(
    private readonly name: string,
    private readonly signatures: PlainSignature[],
    private readonly schemas: SchemaSet,
    private readonly strict: boolean,
  ) {}

  /** The results of the examples that have these params, or else of all examples that fit, or else a made-up one. */
  to(params: Params = []): unknown[] {
    const fitting = this.signaturesFor(params);
    const named = (signature: PlainSignature, given: Params): object =>
      Array.isArray(given) ? paramsByName(signature, given) : { ...given };
    for (const signature of fitting) {
      const matching = signature.examples
        .filter((each) => isDeepStrictEqual(named(signature, exampleParams(signature, each)), named(signature, params)))
        .flatMap(({ result }) => (result ? [result.value] : []));
      for (const value of matching) this.warnOfMiss(signature, value, 'the result of an example');
      if (matching.length > 0) return matching;
    }
    const [signature] = fitting;
    const others = signature.examples
      .flatMap(({ result }) => (result ? [result.value] : []))
      .filter((value) => this.schemas.fits(signature.result, value));
    if (others.length > 0) return others;
    if (!this.samples.has(signature)) this.samples.set(signature, this.sample(signature));
    return [this.samples.get(signature)];
  }

  /** The overloads that take these params. Those whose schemas they fit come first. */
  private signaturesFor(params: Params): PlainSignature[] {
    const { signatures, schemas, strict } = this;
    const counted = signatures.filter((signature) => countErrors(signature, params).length === 0);
    if (!strict && counted.length === 1) return counted;
    const typed = signatures.filter((signature) => strictErrors(signature, params, schemas).length === 0);
    const fitting = strict ? typed : [...typed, ...counted];
    if (fitting.length > 0) return fitting;
    const closest = counted[0] ?? signatures[0];
    const errors = strict ? strictErrors(closest, params, schemas) : countErrors(closest, params);
    throw new InvalidParamsError(undefined, { errors });
  }

  private sample(signature: PlainSignature): unknown {
    const { resolve, fits } = this.schemas;
    if (!signature.result) return undefined;
    const quick = sampleValue(signature.result, resolve);
    if (fits(signature.result, quick)) return quick;
    const found = searchValue(signature.result, resolve, fits);
    if (!found) this.warnOfMiss(signature, quick, 'no value was found that fits, and the made-up result');
    return found ? found.value : quick;
  }

  private warnOfMiss({ result }: PlainSignature, value: unknown, subject: string): void {
    const miss = this.schemas.missOf(result, value);
    if (miss) this.schemas.warn(`${this.name}: ${subject} misses its schema: result${miss.pointer} ${miss.message}`);
  }
}

function stream(call: Call, notification: string, events: unknown[]): string {
  const { connection } = call;
  if (!(connection instanceof Connection))
    throw new RpcError(Code.NeedsConnection, 'A subscription needs a connection');
  const subscription = connection.subscriptions.open(call, { notification });
  for (const value of events) subscription.next({ value });
  subscription.complete();
  return subscription.id;
}
