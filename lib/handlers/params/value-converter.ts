import { type ArgumentMetadata, type PipeTransform, ValidationPipe } from '@nestjs/common';
import { forbidsUnknownMembers } from '../../nest/validation-pipe.js';
import { eraseEnum } from '../../protocol/enums.js';
import type { Class, RpcSchema, RpcType } from '../../protocol/types.js';
import { isPlain } from '../../runtime/plain-data.js';
import { isTurnOver, takeTurn } from '../../runtime/turns.js';
import type { Check } from '../../validation/check-run.js';
import { isDtoValue } from '../../validation/dto-check.js';
import { hasRules } from '../../validation/dto-rules.js';
import { checkSchema, outputOf } from '../../validation/schema-check.js';
import { isDtoClass, typeCheck } from '../../validation/type-check.js';
import { countNodes } from '../../validation/value-pieces.js';
import type { TypedParam } from '../types/typed-params.js';
import { applyPipes, REJECTED } from './app-pipes.js';
import type { ParamFaults } from './param-faults.js';
import { probePieces } from './piece-probe.js';
import { KNOWN_TO_PIPES } from './pipe-shortcuts.js';

interface ValueDeclaration {
  type?: RpcType;
  schema?: RpcSchema;
  typed?: TypedParam;
  /** The parameter's own pipes. */
  pipes: readonly unknown[];
}

/** Takes one value through the app's pipes, and then through the check that they leave to us. */
export class ValueConverter {
  /** The check of the declared type. A value with a schema has none. */
  readonly check: Check | undefined;
  /** The type that pipes are told. `ValidationPipe` takes any class that it does not know for a DTO, and would construct it. */
  readonly metatype: RpcType;
  /** The check of the DTO class that the value or its elements have. */
  private dtoCheck: Check | undefined;
  private readonly isDto: boolean;

  constructor(
    private readonly declared: ValueDeclaration,
    dtoCheck: (type: Class) => Check,
  ) {
    const { type, schema, typed } = declared;
    const ofType = schema ? undefined : typeCheck(type, (dto) => (this.dtoCheck = dtoCheck(dto)));
    this.check = typed?.check ?? ofType;
    this.isDto = !schema && isDtoClass(type);
    const erased = eraseEnum(type);
    const known = isDtoClass(erased) || KNOWN_TO_PIPES.has(erased) ? erased! : Object;
    this.metatype = schema ? Object : Array.isArray(type) ? Array : known;
  }

  /** Gives the value for the handler, or a promise of it, and reports what is wrong with it where `faults` is. */
  convert(sent: unknown, pipes: readonly PipeTransform[], metadata: ArgumentMetadata, faults: ParamFaults): unknown {
    const { type, schema } = this.declared;
    if (pipes.length > 0 && this.isDto) return this.convertDto(type as Class, sent, pipes, metadata, faults);
    if (pipes.length > 0 && this.dtoCheck) return this.convertList(sent, pipes, metadata, faults);
    const piped = applyPipes(pipes, sent, metadata, faults);
    if (schema) return checkBySchema(schema, piped, faults);
    return piped instanceof Promise
      ? piped.then((value) => this.checkPiped(value, pipes, faults))
      : this.checkPiped(piped, pipes, faults);
  }

  private checkPiped(value: unknown, pipes: readonly PipeTransform[], faults: ParamFaults): unknown {
    if (value === REJECTED) return undefined;
    return this.declared.typed ? this.checkTyped(value, pipes, faults) : this.check!(value, faults);
  }

  /** The app's `ValidationPipe` says what becomes of unknown members, although it cannot check this value. */
  private checkTyped(value: unknown, pipes: readonly PipeTransform[], faults: ParamFaults): unknown {
    const { undeclared } = faults;
    if (pipes.some(forbidsUnknownMembers)) faults.undeclared = 'refuse';
    const checked = this.check!(value, faults);
    faults.undeclared = undeclared;
    return checked;
  }

  private convertDto(
    type: Class,
    sent: unknown,
    pipes: readonly PipeTransform[],
    metadata: ArgumentMetadata,
    faults: ParamFaults,
  ): unknown {
    const hasOwnPipes = this.declared.pipes.length > 0;
    const isValidated = pipes.some(isValidationPipe);
    if (isValidated && !hasOwnPipes && !isDtoValue(sent)) return faults.expect('an object');
    const piped = applyPipes(pipes, sent, metadata, faults);
    return piped instanceof Promise
      ? piped.then((value) => this.checkPipedDto(type, sent, value, isValidated, faults))
      : this.checkPipedDto(type, sent, piped, isValidated, faults);
  }

  private checkPipedDto(
    type: Class,
    sent: unknown,
    value: unknown,
    isValidated: boolean,
    faults: ParamFaults,
  ): unknown {
    if (value === REJECTED) return undefined;
    // A pipe of its own that looks an entity up by its id leaves no input to validate.
    if (this.declared.pipes.length > 0 && typeof sent !== 'object' && value instanceof type) return value;
    if (!isValidated && hasRules(type)) return this.dtoCheck!(value, faults);
    // The pipes' output stands. It must be an object, unless a pipe other than `ValidationPipe` has made it.
    return isDtoValue(value) || (!isValidated && value !== sent) ? value : faults.expect('an object');
  }

  /** A pipe that validates by class is told `Array`, and passes the list over. It then gets each element. */
  private async convertList(
    sent: unknown,
    pipes: readonly PipeTransform[],
    metadata: ArgumentMetadata,
    faults: ParamFaults,
  ): Promise<unknown> {
    const byClass: PipeTransform[] = [];
    // A class hint makes an instance too, which nothing has checked.
    const hinted = new Set(this.declared.pipes.length > 0 ? [sent].flat(Infinity).filter(isInstance) : []);
    let list = sent;
    for (const pipe of pipes) {
      let hasAskedForType = false;
      const watched = (): ArgumentMetadata => ({
        ...metadata,
        get metatype() {
          hasAskedForType = true;
          return metadata.metatype;
        },
      });
      const value = await applyPipes([pipe], list, metadata, faults, watched);
      if (value === REJECTED) return undefined;
      if (isValidationPipe(pipe) || (hasAskedForType && value === list)) byClass.push(pipe);
      list = value;
    }
    return this.convertElements(this.declared.type!, list, byClass, hinted, faults);
  }

  private async convertElements(
    type: RpcType,
    value: unknown,
    pipes: readonly PipeTransform[],
    hinted: ReadonlySet<unknown>,
    faults: ParamFaults,
  ): Promise<unknown> {
    if (!Array.isArray(type)) {
      const dto = type as Class;
      // A pipe of the parameter's own, such as `ParseArrayPipe`, has made and checked it.
      const isMadeByPipe = value instanceof dto && this.declared.pipes.length > 0 && !hinted.has(value);
      if (isMadeByPipe && pipes.some(isValidationPipe)) return value;
      faults.spend(128);
      return this.convertDto(dto, value, pipes, { type: 'body', metatype: dto } as ArgumentMetadata, faults);
    }
    if (!Array.isArray(value)) return faults.expect('an array');
    const converted: unknown[] = [];
    for (let index = 0; index < value.length && !faults.isFull; index++) {
      if (faults.isLarge && isTurnOver()) await takeTurn();
      faults.enter(index);
      converted.push(await this.convertElements(type[0] as RpcType, value[index], pipes, hinted, faults));
      faults.leave();
    }
    return converted;
  }
}

async function checkBySchema(schema: RpcSchema, piped: unknown, faults: ParamFaults): Promise<unknown> {
  const value = piped instanceof Promise ? ((await piped) as unknown) : piped;
  if (value === REJECTED || (faults.isLarge && (await isInvalidInPieces(schema, value, faults)))) return undefined;
  return checkSchema(schema, value, faults.here());
}

async function isInvalidInPieces(schema: RpcSchema, value: unknown, faults: ParamFaults): Promise<boolean> {
  const found = await probePieces(
    value,
    faults.here(),
    { isDto: false, isRefusedAnyway: false },
    async (piece, path, weigh) => {
      const outcome = await schema['~standard'].validate(piece);
      weigh(outcome.issues ?? outcome.value);
      outputOf(outcome, path);
      return { faults: path.faults };
    },
  );
  for (const { outcome, place } of found)
    faults.root.faults.push(...outcome.faults.flatMap((fault) => place(fault) ?? []));
  // A schema's output is a copy of its input.
  if (found.length === 0) faults.spend(countNodes(value, Infinity) * 48);
  return found.length > 0;
}

function isInstance(value: unknown): boolean {
  return isDtoValue(value) && !isPlain(value);
}

function isValidationPipe(pipe: PipeTransform): boolean {
  return pipe instanceof ValidationPipe;
}
