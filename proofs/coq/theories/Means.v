(* Sums, means and powers of rationals. Nothing here is about filters. *)
From Coq Require Export Lia Lqa Morphisms.
From Coq Require Import FinFun.
From Veribloom Require Export Model.

Notation "# z" := (inject_Z z) (at level 5).
Ltac push := unfold Z.sub;
  repeat (rewrite inject_Z_plus || rewrite inject_Z_mult || rewrite inject_Z_opp).

Lemma Z_positive z : (0 < z)%Z -> 0 < #z.
Proof. now rewrite Zlt_Qlt. Qed.

Lemma Z_le a b : (a <= b)%Z -> #a <= #b.
Proof. now rewrite Zle_Qle. Qed.

Fixpoint pow (x : Q) (n : nat) : Q := match n with O => 1 | S n => x * pow x n end.

#[export] Instance pow_proper : Proper (Qeq ==> eq ==> Qeq) pow.
Proof. intros x y E n _ <-. induction n; simpl; [easy | now rewrite IHn, E]. Qed.

Lemma pow_add x a b : pow x (a + b) == pow x a * pow x b.
Proof. induction a; simpl; [| rewrite IHa]; ring. Qed.

Lemma pow_mul x y n : pow (x * y) n == pow x n * pow y n.
Proof. induction n; simpl; [| rewrite IHn]; ring. Qed.

Lemma pow_one n : pow 1 n == 1.
Proof. induction n; simpl; [| rewrite IHn]; ring. Qed.

Lemma pow_pow x a b : pow (pow x a) b == pow x (a * b).
Proof. induction a; simpl; [apply pow_one | now rewrite pow_mul, pow_add, IHa]. Qed.

Lemma pow_div x y n : pow (x / y) n == pow x n / pow y n.
Proof. unfold Qdiv. induction n; simpl; [easy | rewrite IHn, Qinv_mult_distr; ring]. Qed.

Lemma pow_positive x n : 0 < x -> 0 < pow x n.
Proof. induction n; simpl; intros; [| specialize (IHn H)]; nra. Qed.

Lemma pow_le x y n : 0 <= x <= y -> 0 <= pow x n <= pow y n.
Proof. intros. induction n; simpl; nra. Qed.

Lemma pow_Z z n : #(z ^ Z.of_nat n) == pow #z n.
Proof.
  induction n; [easy |]. rewrite Nat2Z.inj_succ, Z.pow_succ_r by lia. push. now rewrite IHn.
Qed.

Fixpoint sum {A} (l : list A) (f : A -> Q) : Q :=
  match l with [] => 0 | a :: l => f a + sum l f end.

Definition mean {A} (l : list A) (f : A -> Q) : Q := sum l f / count l.

Definition one_if (b : bool) : Q := if b then 1 else 0.

Lemma one_if_and a b : one_if (a && b) == one_if a * one_if b.
Proof. now destruct a, b. Qed.

Lemma one_if_range b : 0 <= one_if b <= 1.
Proof. now destruct b. Qed.

Section OneList.
  Context {A : Type}.
  Implicit Types (l : list A) (f g : A -> Q).

  Lemma count_cons (a : A) l : count (a :: l) == 1 + count l.
  Proof. unfold count. cbn [length]. rewrite Nat2Z.inj_succ, <- Z.add_1_l. now push. Qed.

  Lemma count_positive l : l <> [] -> 0 < count l.
  Proof. intros. apply Z_positive. destruct l; [easy | simpl; lia]. Qed.

  Lemma sum_le l f g : (forall a, In a l -> f a <= g a) -> sum l f <= sum l g.
  Proof. induction l; simpl; intros; [lra | apply Qplus_le_compat; auto]. Qed.

  Lemma sum_ext l f g : (forall a, In a l -> f a == g a) -> sum l f == sum l g.
  Proof. intros E. apply Qle_antisym; apply sum_le; intros; rewrite E; auto; lra. Qed.

  Lemma sum_add l f g : sum l (fun a => f a + g a) == sum l f + sum l g.
  Proof. induction l; simpl; lra. Qed.

  Lemma sum_scale l c f : sum l (fun a => c * f a) == c * sum l f.
  Proof. induction l; simpl; lra. Qed.

  Lemma sum_const l c : sum l (fun _ => c) == c * count l.
  Proof. induction l; [unfold count; simpl; ring | rewrite count_cons; simpl; lra]. Qed.

  Lemma sum_app l l' f : sum (l ++ l') f == sum l f + sum l' f.
  Proof. induction l; simpl; lra. Qed.

  Lemma count_filter l p : count (List.filter p l) == sum l (fun a => one_if (p a)).
  Proof. induction l; simpl; [easy |]. destruct (p a); rewrite ?count_cons; simpl; lra. Qed.

  Lemma mean_le l f g : (forall a, In a l -> f a <= g a) -> mean l f <= mean l g.
  Proof.
    intros. apply Qmult_le_compat_r; [now apply sum_le |].
    apply Qinv_le_0_compat, (Z_le 0). lia.
  Qed.

  Lemma mean_ext l f g : (forall a, In a l -> f a == g a) -> mean l f == mean l g.
  Proof. intros. unfold mean. now rewrite (sum_ext l f g). Qed.

  Lemma mean_add l f g : mean l (fun a => f a + g a) == mean l f + mean l g.
  Proof. unfold mean, Qdiv. rewrite sum_add. ring. Qed.

  Lemma mean_scale l c f : mean l (fun a => c * f a) == c * mean l f.
  Proof. unfold mean, Qdiv. rewrite sum_scale. ring. Qed.

  Lemma mean_scale_r l c f : mean l (fun a => f a * c) == mean l f * c.
  Proof. rewrite Qmult_comm, <- mean_scale. apply mean_ext. intros. ring. Qed.

  Lemma mean_const l c : l <> [] -> mean l (fun _ => c) == c.
  Proof. intros H%count_positive. unfold mean. rewrite sum_const. field. lra. Qed.

  Lemma mean_linear l a b f g :
    mean l (fun x => a * f x + b * g x) == a * mean l f + b * mean l g.
  Proof. now rewrite mean_add, !mean_scale. Qed.

  Lemma mean_range l f : l <> [] -> (forall a, 0 <= f a <= 1) -> 0 <= mean l f <= 1.
  Proof.
    intros L H. split; [rewrite <- (mean_const l 0 L) | rewrite <- (mean_const l 1 L)];
      apply mean_le; intros; apply H.
  Qed.

  (* Jensen's inequality, for powers. *)
  Lemma mean_pow l f k : l <> [] -> (forall a, 0 <= f a <= 1) ->
    pow (mean l f) k <= mean l (fun a => pow (f a) k).
  Proof.
    intros L H. pose proof (mean_range l f L H) as M. set (u := mean l f) in *.
    induction k; simpl; [rewrite mean_const by easy; lra |].
    apply Qle_trans with (mean l (fun a => u * pow (f a) k + pow u k * f a + - (u * pow u k))).
    - rewrite mean_add, mean_linear, mean_const by easy. fold u. nra.
    - apply mean_le. intros a _. specialize (H a). destruct (Qlt_le_dec (f a) u).
      + pose proof (pow_le (f a) u k ltac:(lra)). nra.
      + pose proof (pow_le u (f a) k ltac:(lra)). nra.
  Qed.
End OneList.

#[export] Instance sum_proper A l : Proper (pointwise_relation A Qeq ==> Qeq) (sum l).
Proof. intros f g E. apply sum_ext. intros. apply E. Qed.

#[export] Instance mean_proper A l : Proper (pointwise_relation A Qeq ==> Qeq) (mean l).
Proof. intros f g E. apply mean_ext. intros. apply E. Qed.

Lemma sum_map {A B} (h : A -> B) l f : sum (map h l) f = sum l (fun a => f (h a)).
Proof. induction l; simpl; congruence. Qed.

Lemma mean_map {A B} (h : A -> B) l f : mean (map h l) f = mean l (fun a => f (h a)).
Proof. unfold mean, count. now rewrite sum_map, map_length. Qed.

Lemma mean_prod {A B} (l : list A) (r : list B) f :
  mean (list_prod l r) f == mean l (fun a => mean r (fun b => f (a, b))).
Proof.
  assert (E : sum (list_prod l r) f == sum l (fun a => sum r (fun b => f (a, b)))).
  { induction l; simpl; [easy | now rewrite sum_app, sum_map, IHl]. }
  unfold mean at 3. unfold Qdiv. rewrite mean_scale_r. unfold mean, count, Qdiv.
  rewrite E, prod_length, Nat2Z.inj_mul. push. rewrite Qinv_mult_distr. ring.
Qed.

Lemma mean_sum {A B} (l : list A) (r : list B) f :
  mean l (fun a => sum r (f a)) == sum r (fun b => mean l (fun a => f a b)).
Proof.
  induction r; simpl; [| now rewrite mean_add, IHr]. unfold mean, Qdiv. rewrite sum_const. ring.
Qed.

Lemma mean_swap {A B} (l : list A) (r : list B) f :
  mean l (fun a => mean r (fun b => f a b)) == mean r (fun b => mean l (fun a => f a b)).
Proof. unfold mean at 2 3. unfold Qdiv. now rewrite mean_scale_r, mean_sum. Qed.

Lemma mean_O {A} (l : list A) f : mean (sequences 0 l) f == f [].
Proof. unfold mean, count. simpl. field. Qed.

Lemma mean_S {A} (l : list A) n f :
  mean (sequences (S n) l) f == mean l (fun a => mean (sequences n l) (fun s => f (a :: s))).
Proof. cbn [sequences]. now rewrite mean_map, mean_prod. Qed.

(* Independent draws all pass a test with the chance of one, to the power of their number. *)
Lemma mean_all {A} (l : list A) n p :
  mean (sequences n l) (fun s => one_if (forallb p s)) == pow (mean l (fun a => one_if (p a))) n.
Proof.
  induction n; [now rewrite mean_O |]. rewrite mean_S. cbn [forallb pow].
  setoid_rewrite one_if_and. setoid_rewrite mean_scale. now rewrite mean_scale_r, IHn.
Qed.

Lemma prod_nonempty {A B} (l : list A) (r : list B) : l <> [] -> r <> [] -> list_prod l r <> [].
Proof. now destruct l, r. Qed.

Lemma sequences_nonempty {A} (l : list A) n : l <> [] -> sequences n l <> [].
Proof. intros L. induction n; [easy |]. simpl. intros E%map_eq_nil. now apply prod_nonempty in E.
Qed.

Lemma in_range m p : In p (range m) <-> (0 <= p < m)%Z.
Proof.
  unfold range. rewrite in_map_iff. setoid_rewrite in_seq.
  split; [intros (x & ? & ?) | exists (Z.to_nat p)]; lia.
Qed.

Lemma range_nonempty m : (0 < m)%Z -> range m <> [].
Proof. intros M E. pose proof (proj2 (in_range m 0) ltac:(lia)) as H. now rewrite E in H. Qed.

#[export] Hint Resolve prod_nonempty sequences_nonempty range_nonempty : core.

Lemma count_range m : (0 < m)%Z -> count (range m) = #m.
Proof. intros. unfold count, range. rewrite map_length, seq_length. f_equal. lia. Qed.

Lemma mean_equal m p : (0 <= p < m)%Z -> mean (range m) (fun q => one_if (q =? p)%Z) == / #m.
Proof.
  intros P. unfold mean. rewrite count_range by lia.
  enough (E : sum (range m) (fun q => one_if (q =? p)%Z)
    == #(Z.of_nat (count_occ Z.eq_dec (range m) p))).
  - rewrite E, (proj1 (NoDup_count_occ' Z.eq_dec _)); [apply Qmult_1_l | | now apply in_range].
    apply Injective_map_NoDup; [exact Nat2Z.inj | apply seq_NoDup].
  - induction (range m) as [| q l IH]; [easy |]. cbn [sum count_occ]. rewrite IH.
    destruct (Z.eq_dec q p), (Z.eqb_spec q p); try easy; [| simpl; ring].
    rewrite Nat2Z.inj_succ, <- Z.add_1_l. now push.
Qed.

Definition among (cells : list Z) (p : Z) : bool := existsb (Z.eqb p) cells.

Lemma among_spec cells p : reflect (In p cells) (among cells p).
Proof.
  apply iff_reflect. unfold among. rewrite existsb_exists. setoid_rewrite Z.eqb_eq.
  split; [eauto | now intros (x & ? & ->)].
Qed.

(* Some different cells out of m. *)
Definition distinct (m : Z) (cells : list Z) := NoDup cells /\ incl cells (range m).

Lemma distinct_nil m : distinct m [].
Proof. split; [constructor | easy]. Qed.

Lemma distinct_cons m cells p :
  distinct m cells -> In p (range m) -> ~ In p cells -> distinct m (p :: cells).
Proof. intros [] ? ?. split; [now constructor | now apply incl_cons]. Qed.

(* The mean of something that has one value on the cells, and another off them. *)
Lemma mean_cases m cells f on off : (0 < m)%Z -> distinct m cells ->
  (forall p, In p cells -> f p == on) ->
  (forall p, distinct m (p :: cells) -> f p == off) ->
  mean (range m) f == (count cells * on + (#m - count cells) * off) / #m.
Proof.
  intros M D On Off. pose proof (Z_positive m M).
  assert (E : mean (range m) (fun p => one_if (among cells p)) == count cells / #m).
  { clear On Off. destruct D as [N I]. induction N as [| c cells New N IH].
    - simpl. rewrite mean_const by auto. unfold count, Qdiv. simpl. ring.
    - apply incl_cons_inv in I as [C%in_range I].
      rewrite (mean_ext _ _ (fun p => one_if (p =? c)%Z + one_if (among cells p))).
      + rewrite mean_add, IH, mean_equal, count_cons by easy. field. lra.
      + intros p _. simpl. destruct (Z.eqb_spec p c), (among_spec cells p); now subst. }
  rewrite (mean_ext _ _ (fun p => (on - off) * one_if (among cells p) + off)).
  - rewrite mean_add, mean_scale, E, mean_const by auto. field. lra.
  - intros p P. destruct (among_spec cells p); [rewrite On | rewrite Off];
      auto using distinct_cons; simpl; ring.
Qed.
