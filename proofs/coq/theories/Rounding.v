(* rates.exact, rates.bounds and rates.meets evaluate any PowerSum rightly. *)
From Veribloom Require Export Source Means.

Definition powers (terms : list (Z * Z)) (bottom : Z) (n : nat) : Q :=
  sum terms (fun t => #(fst t) * pow (#(snd t) / #bottom) n).

(* The PowerSum is well formed, and its value is v. *)
Definition denotes (power_sum : list (Z * Z) * Z * Z * Z) (v : Q) : Prop :=
  let '(terms, bottom, n, scale) := power_sum in
  (0 < bottom /\ 0 <= n /\ 0 < scale /\ forall t, In t terms -> 0 <= snd t <= bottom)%Z /\
  v == powers terms bottom (Z.to_nat n) / #scale.

Lemma sum_Z {A} (l : list A) f : #(Py.sum (map f l)) == sum l (fun a => #(f a)).
Proof. induction l; simpl; [easy |]. push. now rewrite IHl. Qed.

Lemma pow_to_nat z n : (0 <= n)%Z -> #(z ^ n) == pow #z (Z.to_nat n).
Proof. intros. now rewrite <- pow_Z, Z2Nat.id. Qed.

Lemma exact_is_the_value r v : denotes r v -> rates_exact r == v.
Proof.
  destruct r as [[[terms bottom] n] scale]. intros [(B & N & S & _) ->]. unfold rates_exact, powers.
  push. rewrite sum_Z, pow_to_nat by easy. unfold Qdiv at 1 2.
  rewrite Qinv_mult_distr, (Qmult_comm (/ _)), Qmult_assoc. apply Qmult_comp; [| easy].
  rewrite Qmult_comm, <- sum_scale. apply sum_ext. intros [weight top] _. push.
  rewrite pow_to_nat, pow_div by easy. simpl. unfold Qdiv. ring.
Qed.

Lemma floor_between a b : (0 < b)%Z -> #(a / b) * #b <= #a <= (#(a / b) + 1) * #b.
Proof.
  intros B. change 1 with #1. rewrite <- inject_Z_plus, <- !inject_Z_mult, <- !Zle_Qle.
  pose proof (Z.div_mod a b). pose proof (Z.mod_pos_bound a b B). lia.
Qed.

(* p / one is y, rounded down by at most e / one. *)
Definition near (one p : Z) (y : Q) (e : Z) : Prop :=
  0 <= #p /\ y <= 1 /\ #p <= y * #one <= #p + #e.

Lemma near_weaken one p y y' e e' : near one p y e -> y == y' -> (e <= e')%Z -> near one p y' e'.
Proof. unfold near. intros N <- E%Z_le. lra. Qed.

Lemma near_product one p q y z e f : (0 < one)%Z ->
  near one p y e -> near one q z f -> near one (p * q / one) (y * z) (e + f + 1).
Proof.
  intros One (P & Y & Py) (Q & Z & Qz). pose proof (floor_between (p * q) one One) as F.
  assert (0 <= #(p * q / one)).
  { change 0 with #0 in *. rewrite <- Zle_Qle in *. apply Z.div_pos; nia. }
  apply Z_positive in One. unfold near. revert F. push. change #1 with 1. intros F.
  assert (0 <= y) by nra. assert (0 <= z) by nra.
  assert (#p * #q <= (y * #one) * (z * #one)) by nra.
  assert (y * #one * (z * #one - #q) <= #one * #f).
  { assert (y * (z * #one - #q) <= #f) by nra. nra. }
  assert (#q * (y * #one - #p) <= #one * #e). { assert (#q <= #one) by nra. nra. }
  repeat split; [easy | nra | |]; apply (Qmult_le_r _ _ _ One); lra.
Qed.

Lemma power_is_near top bottom n bits :
  (0 <= top <= bottom /\ 0 < bottom /\ 0 <= n /\ 0 <= bits)%Z ->
  near (2 ^ bits) (rates__power top bottom n bits) (pow (#top / #bottom) (Z.to_nat n)) (6 * n).
Proof.
  intros (T & B & N & Bits). unfold rates__power. rewrite !Z.shiftl_mul_pow2, Z.mul_1_l by easy.
  assert (One : (0 < 2 ^ bits)%Z) by lia. set (x := #top / #bottom).
  set (base := (top * 2 ^ bits / bottom)%Z). set (step := fun (_ _ : Z) => _ : Z).
  assert (Base : near (2 ^ bits) base x 1).
  { pose proof (floor_between (top * 2 ^ bits) bottom B) as F. fold base in F.
    rewrite inject_Z_mult in F. pose proof (Z_positive _ B) as B'. split; [| split].
    - apply (Z_le 0), Z.div_pos; nia.
    - apply Qle_shift_div_r; [easy |]. rewrite Qmult_1_l. now apply Z_le.
    - setoid_replace (x * #(2 ^ bits)) with (#top * #(2 ^ bits) / #bottom) by (unfold x; field;
        lra).
      split; [apply Qle_shift_div_l | apply Qle_shift_div_r]; easy. }
  assert (Loop : forall j p e, near (2 ^ bits) p (pow x (Z.to_nat (Z.shiftr n (Z.of_nat j)))) e ->
    near (2 ^ bits) (fold_left step (rev (map Z.of_nat (seq 0 j))) p) (pow x (Z.to_nat n))
         (2 ^ Z.of_nat j * (e + 3) - 3)).
  { induction j; intros p e Near; [apply (near_weaken _ _ _ _ _ _ Near); [easy | lia] |].
    rewrite seq_S, map_app, rev_app_distr. cbn [map rev app fold_left Nat.add].
    rewrite Nat2Z.inj_succ in *. rewrite Z.pow_succ_r by lia.
    eapply near_weaken; [apply (IHj _ (2 * e + 3)%Z) | easy | lia].
    rewrite <- Z.add_1_r, <- Z.shiftr_shiftr, (Z.shiftr_div_pow2 _ 1) in Near by lia.
    unfold step. rewrite !(Z.shiftr_div_pow2 _ bits) by easy. change (2 ^ 1)%Z with 2%Z in Near.
    pose proof (proj2 (Z.shiftr_nonneg n (Z.of_nat j)) N). set (h := Z.shiftr n (Z.of_nat j)) in *.
    pose proof (near_product _ _ _ _ _ _ _ One Near Near) as Square.
    pose proof (Z.div_mod h 2). pose proof (Z.mod_pos_bound h 2).
    destruct (Z.eqb_spec (h mod 2) 1).
    - apply (near_weaken _ _ _ _ _ _ (near_product _ _ _ _ _ _ _ One Square Base)); [| lia].
      replace (Z.to_nat h) with (Z.to_nat (h / 2) + Z.to_nat (h / 2) + 1)%nat by lia.
      rewrite !pow_add. simpl. ring.
    - apply (near_weaken _ _ _ _ _ _ Square); [| lia].
      replace (Z.to_nat h) with (Z.to_nat (h / 2) + Z.to_nat (h / 2))%nat by lia.
      now rewrite pow_add. }
  assert (L : (0 <= Py.bit_length n /\ n < 2 ^ Py.bit_length n <= 2 * n + 1)%Z).
  { unfold Py.bit_length. destruct (Z.eqb_spec n 0); [now subst |].
    rewrite Z.abs_eq, Z.add_1_r by easy.
    pose proof (Z.log2_nonneg n). pose proof (Z.log2_spec n). rewrite Z.pow_succ_r in * by easy.
    lia. }
  eapply near_weaken; [apply (Loop _ _ 0%Z) | easy |]; rewrite Z2Nat.id by easy; [| lia].
  rewrite Z.shiftr_div_pow2, Z.div_small by easy. apply Z_positive in One.
  unfold near. simpl pow. change #0 with 0. lra.
Qed.

Theorem bounds_enclose_the_value r v bits : denotes r v -> (0 <= bits)%Z ->
  fst (rates_bounds r bits) <= v <= snd (rates_bounds r bits).
Proof.
  destruct r as [[[terms bottom] n] scale]. intros [(B & N & S & T) ->] Bits.
  unfold rates_bounds. cbn [fst snd]. rewrite Z.shiftl_mul_pow2 by easy.
  set (total := Py.sum _). set (weights := Py.sum _). set (exact := powers _ _ _).
  assert (E : #total - #(6 * n) * #weights <= exact * #(2 ^ bits) <= #total + #(6 * n) * #weights).
  { unfold total, weights, exact, powers. rewrite !sum_Z. clear total weights exact.
    induction terms as [| [w top] terms IH]; cbn [sum fst snd]; [lra |].
    specialize (IH (fun t I => T t (or_intror I))). specialize (T _ (or_introl eq_refl)).
    destruct (power_is_near top bottom n bits ltac:(easy)) as (_ & _ & P).
    rewrite (inject_Z_mult w).
    destruct (Z.abs_spec w) as [[W ->] | [W%Z.lt_le_incl ->]]; apply Z_le in W;
      change #0 with 0 in W; rewrite ?inject_Z_opp; nra. }
  pose proof (Z_positive _ S). pose proof (Z_positive (2 ^ bits) ltac:(lia)).
  assert (V : exact / #scale * #(scale * 2 ^ bits) == exact * #(2 ^ bits)) by (push; field; lra).
  split; [apply Qle_shift_div_r | apply Qle_shift_div_l]; try (apply Z_positive; lia);
    rewrite V; revert E; push; lra.
Qed.

Theorem meets_decides_exactly r v target :
  denotes r v -> rates_meets r target = true <-> v <= target.
Proof.
  intros D. unfold rates_meets. set (precisions := _ :: _).
  assert (P : Forall (Z.le 0) precisions) by now repeat constructor.
  induction P as [| bits rest Bits _ IH]; cbn [fold_right].
  - now rewrite Qle_bool_iff, (exact_is_the_value r v D).
  - pose proof (bounds_enclose_the_value r v bits D Bits) as E.
    destruct (rates_bounds r bits) as [low high]. cbn [fst snd] in E. unfold above.
    destruct (Qle_bool high target) eqn:High; [apply Qle_bool_iff in High; split; [lra | easy] |].
    destruct (Qle_bool low target) eqn:Low; [exact IH |].
    rewrite <- not_true_iff_false, Qle_bool_iff in Low. split; [easy | lra].
Qed.
