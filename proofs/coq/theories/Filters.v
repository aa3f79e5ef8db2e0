(* Facts about the rate of any filter, and of filters that are built from others. *)
From Veribloom Require Export Means.

(* The mean of something over all the ways to store n keys. *)
Definition expect (F : filter) (n : nat) (f : state F -> Q) : Q :=
  mean (sequences n (keys F)) (fun stored => f (filled F stored)).

Definition matching (F : filter) (s : state F) : Q :=
  mean (keys F) (fun query => one_if (contains F s query)).

#[export] Instance expect_proper F n : Proper (pointwise_relation _ Qeq ==> Qeq) (expect F n).
Proof. intros f g E. apply mean_ext. intros. apply E. Qed.

Lemma rate_expect F n : rate F n == expect F n (matching F).
Proof. unfold rate. rewrite count_filter. apply mean_prod. Qed.

Lemma expect_O F f : expect F 0 f == f (empty F).
Proof. unfold expect. now rewrite mean_O. Qed.

Lemma expect_S F n f :
  expect F (S n) f == expect F n (fun s => mean (keys F) (fun x => f (add F x s))).
Proof. unfold expect. now rewrite mean_S, mean_swap. Qed.

Lemma expect_linear F n a b f g :
  expect F n (fun s => a * f s + b * g s) == a * expect F n f + b * expect F n g.
Proof. apply mean_linear. Qed.

Lemma expect_const F n c : keys F <> [] -> expect F n (fun _ => c) == c.
Proof. intros. unfold expect. apply mean_const. auto. Qed.

Lemma rate_range F n : keys F <> [] -> 0 <= rate F n <= 1.
Proof.
  intros. rewrite rate_expect. apply mean_range; auto. intros.
  apply mean_range; auto using one_if_range.
Qed.

(* An add never makes a lookup fail. *)
Definition growing (F : filter) := keys F <> [] /\
  forall x s query, contains F s query = true -> contains F (add F x s) query = true.

Lemma growing_rate F n n' : growing F -> (n <= n')%nat -> rate F n <= rate F n'.
Proof.
  intros [K G]. induction 1 as [| n' _ IH]; [lra |]. apply (Qle_trans _ _ _ IH).
  rewrite !rate_expect, expect_S. apply mean_le. intros stored _.
  rewrite <- (mean_const (keys F) _ K) at 1. apply mean_le. intros x _. apply mean_le. intros q _.
  destruct (contains F (filled F stored) q) eqn:E; [now rewrite G | apply one_if_range].
Qed.

Lemma bloom_growing m k : (0 < m)%Z -> growing (bloom m k).
Proof.
  split; [now apply sequences_nonempty, range_nonempty |]. intros x s q. simpl.
  rewrite !forallb_forall. intros All p P.
  rewrite All; auto using orb_true_r.
Qed.

Lemma split_growing F parts : (0 < parts)%Z -> growing F -> growing (split F parts).
Proof. intros P [K G]. split; simpl; auto. intros. destruct (_ =? _)%Z; auto. Qed.

Lemma block_growing word more : growing word -> growing (block word more).
Proof.
  intros [K G]. induction more as [| more [K' G']]; split; simpl; auto.
  intros x s q [? ?]%andb_true_iff. now rewrite G, G'.
Qed.

Lemma blocked_growing b k : (0 < b)%Z -> growing (blocked b k).
Proof. intros. now apply split_growing, block_growing, bloom_growing. Qed.

Theorem rate_never_falls m k n n' : (0 < m)%Z -> (n <= n')%nat ->
  rate (bloom m k) n <= rate (bloom m k) n' /\ rate (blocked m k) n <= rate (blocked m k) n'.
Proof. split; apply growing_rate; auto using bloom_growing, blocked_growing. Qed.

(* The two halves of a joined filter are independent. *)
Lemma expect_joined join F G n : forall f,
  expect (joined join F G) n f == expect F n (fun s => expect G n (fun t => f (s, t))).
Proof.
  induction n; intros; [now rewrite !expect_O |].
  rewrite !expect_S, IHn. apply expect_proper. intros s. setoid_rewrite expect_S.
  unfold expect. rewrite (mean_swap (keys F)). apply mean_ext. intros. apply mean_prod.
Qed.

Lemma rate_both F G n : rate (joined andb F G) n == rate F n * rate G n.
Proof.
  rewrite !rate_expect, expect_joined. unfold expect. rewrite <- mean_scale_r.
  apply mean_ext. intros s _. rewrite <- mean_scale. apply mean_ext. intros t _.
  unfold matching. simpl. rewrite mean_prod. simpl. setoid_rewrite one_if_and.
  setoid_rewrite mean_scale. apply mean_scale_r.
Qed.

Lemma mean_either {A B} (l : list A) (r : list B) f g h : l <> [] -> r <> [] ->
  (forall a b, h a b <= f a + g b) -> mean l (fun a => mean r (h a)) <= mean l f + mean r g.
Proof.
  intros L R H. rewrite <- (mean_const l (mean r g) L), <- mean_add. apply mean_le. intros a _.
  rewrite <- (mean_const r (f a) R), <- mean_add. apply mean_le. auto.
Qed.

Lemma rate_either F G n : keys F <> [] -> keys G <> [] ->
  rate (joined orb F G) n <= rate F n + rate G n.
Proof.
  intros. rewrite !rate_expect, expect_joined. apply mean_either; auto. intros s t.
  unfold matching. simpl. rewrite mean_prod. apply mean_either; auto. intros x y. simpl.
  now destruct (contains F _ x), (contains G _ y).
Qed.

Lemma rate_block word more n : rate (block word more) n == pow (rate word n) (S more).
Proof. induction more; cbn [block]; [simpl; ring | now rewrite rate_both, IHmore]. Qed.

(* The mean of f(L), where L is binomial: n trials, each at a chance of 1 / parts. *)
Fixpoint over_loads (parts : Z) (n : nat) (f : nat -> Q) : Q :=
  match n with
  | O => f O
  | S n => / #parts * over_loads parts n (fun L => f (S L)) + (1 - / #parts) * over_loads parts n f
  end.

#[export] Instance over_loads_proper b n :
  Proper (pointwise_relation _ Qeq ==> Qeq) (over_loads b n).
Proof.
  induction n; intros f g E; simpl; [apply E |].
  rewrite (IHn f g E), (IHn _ (fun L => g (S L))); [easy | intro; apply E].
Qed.

Lemma expect_split F parts i n : keys F <> [] -> (0 <= i < parts)%Z -> forall f,
  expect (split F parts) n (fun copies => f (copies i))
    == over_loads parts n (fun L => expect F L f).
Proof.
  intros K I. induction n; intros; [simpl; now rewrite !expect_O |].
  cbn [over_loads]. setoid_rewrite expect_S. rewrite <- !IHn, <- expect_linear.
  apply expect_proper. intros copies. simpl. rewrite mean_prod. simpl.
  set (added := mean (keys F) (fun x => f (add F x (copies i)))).
  rewrite (mean_ext _ _ (fun j => (added - f (copies i)) * one_if (j =? i)%Z + f (copies i))).
  - rewrite mean_add, mean_scale, mean_equal, mean_const by (try apply range_nonempty; lia). ring.
  - intros j _. destruct (j =? i)%Z; [fold added | rewrite mean_const by easy]; simpl; ring.
Qed.

Lemma rate_split F parts n : keys F <> [] -> (0 < parts)%Z ->
  rate (split F parts) n == over_loads parts n (rate F).
Proof.
  intros K P. rewrite rate_expect, <- (mean_const (range parts) (over_loads _ _ _)) by auto.
  unfold expect, matching. cbn [keys split]. setoid_rewrite mean_prod. rewrite mean_swap.
  apply mean_ext. intros i I%in_range.
  etransitivity; [apply (expect_split F parts i n K I (matching F)) |].
  apply over_loads_proper. intro. symmetry. apply rate_expect.
Qed.

(* The mean of x^L is (1 - (1 - x) / parts)^n, and the same goes for each term of a sum. *)
Lemma over_loads_powers {T} parts (terms : list T) x n : forall c,
  over_loads parts n (fun L => sum terms (fun t => c t * pow (x t) L))
  == sum terms (fun t => c t * pow (1 - (1 - x t) / #parts) n).
Proof.
  induction n; intros; [easy |]. cbn [over_loads pow]. setoid_rewrite Qmult_assoc.
  rewrite (IHn c), (IHn (fun t => c t * x t)), <- !sum_scale, <- sum_add.
  apply sum_ext. intros. unfold Qdiv. ring.
Qed.

(* The union bound: if a match needs a stored key that is like the query, and each is so with a
   chance of at most c, then the rate is at most n c. *)
Lemma rate_union F (alike : key F -> key F -> bool) c n : keys F <> [] ->
  (forall stored q, incl stored (keys F) -> In q (keys F) ->
     contains F (filled F stored) q = true -> existsb (alike q) stored = true) ->
  (forall q, In q (keys F) -> mean (keys F) (fun x => one_if (alike q x)) <= c) ->
  rate F n <= #(Z.of_nat n) * c.
Proof.
  intros K Needs Rare. rewrite rate_expect. unfold expect, matching.
  rewrite mean_swap, <- (mean_const (keys F) (_ * c) K). apply mean_le. intros q Q.
  apply Qle_trans with (mean (sequences n (keys F)) (fun s => one_if (existsb (alike q) s))).
  - apply mean_le. intros s S. destruct (contains _ _ _) eqn:E; [| apply one_if_range].
    rewrite Needs; try easy. clear E. revert s S. induction n; simpl; intros s S.
    + now destruct S as [<- | []].
    + apply in_map_iff in S as ([] & <- & []%in_prod_iff). auto using incl_cons.
  - induction n; [rewrite mean_O; simpl; rewrite Qmult_0_l; lra |].
    rewrite mean_S, Nat2Z.inj_succ, <- Z.add_1_l. push. specialize (Rare q Q).
    eapply Qle_trans; [apply (mean_either _ _ (fun x => one_if (alike q x))
      (fun s => one_if (existsb (alike q) s))); auto | change #1 with 1; lra].
    intros x s. simpl. now destruct (alike q x), (existsb _ s).
Qed.
