import { IsInt, Length, Min } from 'class-validator';

export class LineDto {
  @Length(3, 8)
  sku!: string;

  @IsInt()
  @Min(1)
  count!: number;
}
