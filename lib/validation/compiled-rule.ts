import type {
  MetadataStorage,
  ValidationArguments,
  ValidatorConstraintInterface,
  ValidatorOptions,
} from 'class-validator';
import { isThenable } from '../runtime/thenable.js';
import type { CheckRun } from './check-run.js';
import { corrected } from './rule-corrections.js';
import { isStockRule } from './stock-rules.js';

export type Metadata = ReturnType<MetadataStorage['getTargetValidationMetadatas']>[number] & {
  validateIf?: (object: object, value: unknown) => boolean;
};
type Constraint = ReturnType<MetadataStorage['getTargetValidatorConstraints']>[number];

/** One decorator of class-validator, or one of the app's own. */
export class CompiledRule {
  readonly name: string;
  readonly isEach: boolean;
  private readonly own: ValidatorConstraintInterface | undefined;
  /** Each rule has a class of its own, so V8 would search for the method on every call. */
  private readonly validate: ValidatorConstraintInterface['validate'];
  /** It has returned a promise. The flag that an app may set on it is often missing. */
  private isAsync = false;

  constructor(
    private readonly metadata: Metadata,
    private readonly constraint: Constraint,
    private readonly options: ValidatorOptions,
  ) {
    this.name = constraint.name || metadata.type;
    this.isEach = metadata.each;
    // class-validator wraps a plain validator in a class without dependencies, so its slow container need not be asked.
    const { target } = constraint;
    const isWrapper =
      target.name === 'CustomConstraint' && /^class CustomConstraint \{\s*validate\(/.test(String(target));
    this.own = isWrapper
      ? corrected(this.name, metadata.constraints, new (target as new () => ValidatorConstraintInterface)())
      : undefined;
    this.validate = this.own?.validate.bind(this.own) ?? ((value, args) => constraint.instance.validate(value, args));
  }

  /** Whether it is one of class-validator's own, which may run twice. */
  isStock(): boolean {
    return !!this.own && !this.constraint.async && isStockRule(this.name, this.metadata.constraints, this.own);
  }

  /** Whether the value is sure to keep the rule. It makes no message, and waits for nothing. */
  isKept(object: object, value: unknown, targetName: string): boolean {
    const { propertyName: property, constraints, validateIf } = this.metadata;
    if (validateIf && !validateIf(object, value)) return true;
    const args = { targetName, property, object, value, constraints };
    const items = this.isEach ? elementsOf(value) : undefined;
    if (items === undefined) return isSurelyTrue(this.validate(value, args));
    for (const item of items) if (!isSurelyTrue(this.validate(item, args))) return false;
    return true;
  }

  /** Returns the message if the value breaks the rule. An async rule reports to the run instead, once it knows. */
  check(object: object, value: unknown, run: CheckRun): string | undefined {
    const { propertyName: property, constraints, validateIf } = this.metadata;
    if (validateIf && !validateIf(object, value)) return undefined;
    const args = { targetName: object.constructor?.name, property, object, value, constraints };
    const items = this.isEach ? elementsOf(value) : undefined;
    if (items === undefined) return this.holds(value, args, run, undefined) ? undefined : this.message(args);
    const reported = { isDone: false };
    for (const item of items) {
      if (this.holds(item, args, run, reported)) continue;
      reported.isDone = true;
      return this.message(args);
    }
    return undefined;
  }

  /** The items of one list share `reported`, since they make one fault together. */
  private holds(
    item: unknown,
    args: ValidationArguments,
    run: CheckRun,
    reported: { isDone: boolean } | undefined,
  ): boolean {
    if (this.isAsync && run.isCrowded) {
      run.postpone(() => reported?.isDone || this.holds(item, args, run, reported) || this.report(args, run, reported));
      return true;
    }
    const verdict: unknown = this.validate(item, args);
    if (typeof verdict === 'boolean' || !isThenable(verdict)) return Boolean(verdict);
    this.isAsync = true;
    run.await(verdict, () => this.report(args, run, reported));
    return true;
  }

  private report(args: ValidationArguments, run: CheckRun, reported: { isDone: boolean } | undefined): void {
    if (!reported?.isDone) run.report(this.message(args));
    if (reported) reported.isDone = true;
  }

  private message(args: ValidationArguments): string {
    const byDefault = (): string | undefined =>
      this.options.dismissDefaultMessages ? '' : (this.own ?? this.constraint.instance).defaultMessage?.(args);
    return messageFrom(this.metadata.message || byDefault(), args);
  }
}

function isSurelyTrue(verdict: unknown): boolean {
  if (typeof verdict === 'boolean' || !isThenable(verdict)) return Boolean(verdict);
  // Nobody waits for it, so its rejection would end the process.
  Promise.resolve(verdict).catch(() => undefined);
  return false;
}

function elementsOf(value: unknown): Iterable<unknown> | undefined {
  return Array.isArray(value) || value instanceof Set ? value : value instanceof Map ? value.values() : undefined;
}

/** Fills in class-validator's tokens. What the caller sent is put in as it is, and never read for further tokens. */
export function messageFrom(template: Metadata['message'] | undefined, args: ValidationArguments): string {
  const { value, property, targetName, constraints } = args;
  const text: unknown = typeof template === 'function' ? template(args) : (template ?? '');
  return String(text).replace(/\$(?:constraint(\d+)|value|property|target)/g, (token, position: string | undefined) => {
    if (token === '$property') return property;
    if (token === '$target') return targetName;
    if (token === '$value') return ['string', 'number', 'boolean'].includes(typeof value) ? String(value) : token;
    if (!Array.isArray(constraints) || Number(position) > constraints.length) return token;
    const constraint: unknown = constraints[Number(position) - 1];
    return Array.isArray(constraint)
      ? constraint.join(', ')
      : String(typeof constraint === 'symbol' ? constraint.description : constraint);
  });
}
