(* Python's built-in functions, for the translated source. Where Python raises, as for a division
   by zero, these give some value; the theorems only speak of calls that return. *)
From Coq Require Export ZArith QArith Qminmax Qround List Bool.
Export ListNotations.
Local Open Scope Z_scope.

Definition len {A} (l : list A) : Z := Z.of_nat (length l).
Definition range (n : Z) : list Z := map Z.of_nat (seq 0 (Z.to_nat n)).
Definition sum : list Z -> Z := fold_right Z.add 0.
Definition is_in (x : Z) : list Z -> bool := existsb (Z.eqb x).
Definition pairwise (l : list Z) : list (Z * Z) := combine l (tl l).
Definition bit_length (n : Z) : Z := if n =? 0 then 0 else Z.log2 (Z.abs n) + 1.
Definition above (x y : Q) : bool := negb (Qle_bool x y).

Fixpoint enumerate (start : Z) (l : list Z) : list (Z * Z) :=
  match l with [] => [] | x :: l => (start, x) :: enumerate (start + 1) l end.

Definition comb (n k : Z) : Z := fold_left (fun c i => c * (n - i) / (i + 1)) (range k) 1.

(* min(pairs, key=math.prod), which is the first of the least. *)
Fixpoint least_product (pairs : list (Z * Z)) : option (Z * Z) :=
  match pairs with
  | [] => None
  | p :: rest =>
    match least_product rest with
    | Some q => Some (if fst q * snd q <? fst p * snd p then q else p)
    | None => Some p
    end
  end.
