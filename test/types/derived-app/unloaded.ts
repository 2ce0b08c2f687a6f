import { IsEmail } from 'class-validator';

export class Invitation {
  @IsEmail() guest!: string;
}
