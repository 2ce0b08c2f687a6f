import { type ArgumentMetadata, type PipeTransform, ValidationPipe } from '@nestjs/common';
import { isRecord } from '../../protocol/messages.js';
import type { Class, RpcSchema, RpcType } from '../../protocol/types.js';
import { expectObject, hasRules } from '../../validation/dto-check.js';
import type { ParamPath } from '../../validation/param-path.js';
import { type Check, isDtoClass, schemaCheck, typeCheck, UNSURE } from '../../validation/type-check.js';
import { applyPipe, applyPipes } from './app-pipes.js';
import type { ParamFaults } from './param-faults.js';

const KNOWN_TO_PIPES = new Set<unknown>([String, Number, Boolean, Array, Date, Buffer]);

interface ValueDeclaration {
  type?: RpcType;
  schema?: RpcSchema;
  /** The parameter's own pipes. */
  pipes: readonly unknown[];
}

/** Takes one value through the app's pipes, and then through the check that they leave to us. */
export class ValueConverter {
  readonly check: Check;
  /** The type that pipes are told. `ValidationPipe` takes any class that it does not know for a DTO, and would construct it. */
  readonly metatype: RpcType;

  constructor(
    private readonly declared: ValueDeclaration,
    private readonly dtoCheck: (type: Class) => Check,
  ) {
    const { type, schema } = declared;
    this.check = schema ? schemaCheck(schema) : typeCheck(type, dtoCheck);
    const known = isDtoClass(type) || KNOWN_TO_PIPES.has(type) ? type! : Object;
    this.metatype = schema ? Object : Array.isArray(type) ? Array : known;
  }

  /** Gives the value for the handler. What is wrong with it is reported at `path`. */
  async convert(
    sent: unknown,
    pipes: readonly PipeTransform[],
    metadata: ArgumentMetadata,
    path: ParamPath,
    faults: ParamFaults,
  ): Promise<unknown> {
    const { type, schema } = this.declared;
    if (pipes.length === 0) return this.check.full(sent, path);
    if (!schema && isDtoClass(type)) return this.convertDto(type, sent, pipes, metadata, path, faults);
    if (!schema && Array.isArray(type)) return this.convertList(sent, pipes, metadata, path, faults);
    const value = await applyPipes(pipes, sent, metadata, path, faults);
    return value === UNSURE ? value : this.check.full(value, path);
  }

  private async convertDto(
    type: Class,
    sent: unknown,
    pipes: readonly PipeTransform[],
    metadata: ArgumentMetadata,
    path: ParamPath,
    faults: ParamFaults,
  ): Promise<unknown> {
    const hasOwnPipes = this.declared.pipes.length > 0;
    const isValidated = pipes.some(isValidationPipe);
    if (isValidated && !hasOwnPipes && !expectObject(sent, path)) return UNSURE;
    const value = await applyPipes(pipes, sent, metadata, path, faults);
    if (value === UNSURE) return value;
    // A pipe of its own that looks an entity up by its id leaves no input to validate.
    if (hasOwnPipes && typeof sent !== 'object' && value instanceof type) return value;
    if (isValidated) return expectObject(value, path) ? value : UNSURE;
    if (hasRules(type)) return this.dtoCheck(type).full(value, path);
    // The class has nothing to check, so the pipes' output stands. Only what they all passed over must be an object.
    return value !== sent || isRecord(value) || expectObject(value, path) ? value : UNSURE;
  }

  /** A pipe that validates by class is told `Array`, and passes the list over. It then gets each element. */
  private async convertList(
    sent: unknown,
    pipes: readonly PipeTransform[],
    metadata: ArgumentMetadata,
    path: ParamPath,
    faults: ParamFaults,
  ): Promise<unknown> {
    const byClass: PipeTransform[] = [];
    let list = sent;
    for (const pipe of pipes) {
      let hasAskedForType = false;
      const watched: ArgumentMetadata = {
        ...metadata,
        get metatype() {
          hasAskedForType = true;
          return metadata.metatype;
        },
      };
      const value = await applyPipe(pipe, list, watched, path, faults);
      if (value === UNSURE) return value;
      if (isValidationPipe(pipe) || (hasAskedForType && value === list)) byClass.push(pipe);
      list = value;
    }
    const elementCheck = (type: Class): Check => ({
      quick: (value) => (byClass.length === 0 && hasRules(type) ? this.dtoCheck(type).quick(value) : UNSURE),
      full: (value, at) => {
        if (value instanceof type && byClass.some(isValidationPipe)) return value;
        return this.convertDto(type, value, byClass, { type: 'body', metatype: type } as ArgumentMetadata, at, faults);
      },
    });
    return typeCheck(this.declared.type, elementCheck).full(list, path);
  }
}

function isValidationPipe(pipe: PipeTransform): boolean {
  return pipe instanceof ValidationPipe;
}
