-- Derived triples follow their sources. A firing is one rule applied to one anchor, and has a
-- record of what it read and wrote. A change to what it read withdraws it, in the writer's own
-- transaction, and the next query that asks fires it again.
--
-- In firing_reads, the object 0 stands for any object, and the attribute 0 for an object's
-- existence and name.

CREATE OR REPLACE FUNCTION hyperfile.has_rules() RETURNS boolean
LANGUAGE sql STABLE RETURN EXISTS (SELECT FROM hyperfile.rules);

-- The attributes that rules read or write.
CREATE OR REPLACE FUNCTION hyperfile.watched_attributes() RETURNS integer[]
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM hyperfile.require_seen('rule definitions');
    RETURN coalesce((SELECT watched FROM hyperfile.rule_state), '{}');
END $$;

-- Firing holds this lock exclusively, and writers of watched triples share it.
CREATE OR REPLACE FUNCTION hyperfile.lock_rules() RETURNS void
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    caller name := coalesce(nullif(current_setting('role'), 'none'), session_user);
BEGIN
    IF NOT has_table_privilege(caller, 'hyperfile.firings', 'INSERT') THEN
        RAISE insufficient_privilege USING MESSAGE = 'permission denied for table firings';
    END IF;
    -- A load of rules locks this table first, so taking the two in the other order could deadlock.
    LOCK hyperfile.objects IN ROW EXCLUSIVE MODE;
    PERFORM hyperfile.lock_exclusive('rules');
END $$;

-- Takes back these firings and all that read their edges, even if another firing has the same
-- edge: in a cycle, that one may rest on them in turn.
CREATE OR REPLACE FUNCTION hyperfile.withdraw_firings(first bigint[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off
SET plan_cache_mode = force_custom_plan AS $$
DECLARE
    doomed bigint[];
    lost hyperfile.firing_writes[];
    undone hyperfile.firings_owed[];
    class_attribute integer := hyperfile.find_attribute('String', 'is', NULL, NULL, NULL);
BEGIN
    -- Edges and firings alternate, so that an edge with many writers and readers is passed once.
    WITH RECURSIVE walk (firing, object, attribute, backward) AS (
        SELECT unnest(first), NULL::bigint, NULL::integer, NULL::boolean
        UNION
        SELECT n.* FROM walk w, LATERAL (
            SELECT r.firing, NULL::bigint, NULL::integer, NULL::boolean FROM hyperfile.firing_reads r
            WHERE (r.attribute, r.object, r.backward) = (w.attribute, w.object, w.backward)
            UNION ALL
            SELECT NULL, side.object, edge.attribute, side.backward FROM (
                SELECT object, attribute, target FROM hyperfile.firing_writes
                WHERE firing = w.firing AND is_derived
                UNION ALL
                SELECT f.anchor, r.attribute, 0 FROM hyperfile.firings f
                JOIN hyperfile.rules r ON r.id = f.rule WHERE f.id = w.firing
            ) edge, LATERAL (
                VALUES (edge.object, false), (0, false), (edge.target, true)
            ) side (object, backward)
        ) n
    )
    SELECT array_agg(firing) INTO doomed FROM walk WHERE firing IS NOT NULL;

    WITH gone AS (DELETE FROM hyperfile.firings WHERE id = ANY(doomed) RETURNING rule, anchor)
    SELECT array_agg(ROW(
        g.anchor, r.name, (SELECT name FROM hyperfile.objects WHERE id = g.anchor)
    )::hyperfile.firings_owed) INTO undone FROM gone g JOIN hyperfile.rules r ON r.id = g.rule;
    DELETE FROM hyperfile.firing_reads WHERE firing = ANY(doomed);
    WITH gone AS (DELETE FROM hyperfile.firing_writes w WHERE firing = ANY(doomed) RETURNING w)
    SELECT array_agg(w) INTO lost FROM gone WHERE (w).is_derived;
    -- The lock keeps two writers from each leaving a triple to the firing that the other withdraws.
    lost := ARRAY(
        SELECT l FROM unnest(lost) l WHERE NOT EXISTS (
            SELECT FROM hyperfile.firing_writes w
            WHERE (w.object, w.attribute, w.target, w.fingerprint)
                = (l.object, l.attribute, l.target, l.fingerprint) LIMIT 1 FOR KEY SHARE));
    IF lost = '{}' THEN
        RETURN;
    END IF;

    PERFORM hyperfile.remove_pointers(array_agg(object), array_agg(attribute), array_agg(target))
    FROM (SELECT DISTINCT object, attribute, target FROM unnest(lost) WHERE target <> 0) l
    HAVING count(*) > 0;
    DELETE FROM hyperfile.value_triples v USING unnest(lost) l
    WHERE l.target = 0 AND (v.object, v.attribute, v.fingerprint) = (l.object, l.attribute, l.fingerprint);
    -- A vertex stays if somebody has added to it or points to it. Rules find it again by its name.
    PERFORM hyperfile.delete_unused(ARRAY(SELECT object FROM unnest(lost) WHERE attribute = class_attribute));
    -- A query can reach such a vertex without asking for the primary edges that led to it.
    IF EXISTS (
        SELECT FROM unnest(lost) l WHERE l.attribute = class_attribute
            AND EXISTS (SELECT FROM hyperfile.objects o WHERE o.id = l.object OFFSET 0))
    THEN
        INSERT INTO hyperfile.firings_owed SELECT * FROM unnest(undone) ON CONFLICT DO NOTHING;
    END IF;
END $$;

-- These triples have come or gone. Rules only ever add, so what they write while firing does not
-- make a reader wrong, only behind: it is fired again before the transaction goes on.
CREATE OR REPLACE FUNCTION hyperfile.outdate(changed hyperfile.firing_writes[], are_new boolean)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    outdated bigint[];
BEGIN
    IF changed = '{}' THEN
        RETURN;
    END IF;
    PERFORM hyperfile.lock_shared('rules');
    outdated := ARRAY(
        SELECT r.firing FROM (
            SELECT object, attribute, false FROM unnest(changed)
            UNION SELECT 0, attribute, false FROM unnest(changed)
            UNION SELECT target, attribute, true FROM unnest(changed) WHERE target <> 0
        ) c (object, attribute, backward), LATERAL (
            SELECT firing FROM hyperfile.firing_reads r
            WHERE (r.attribute, r.object, r.backward) = (c.attribute, c.object, c.backward) OFFSET 0) r
        UNION
        SELECT w.firing FROM unnest(changed) c, LATERAL (
            SELECT firing FROM hyperfile.firing_writes w
            WHERE (w.object, w.attribute, w.target, w.fingerprint)
                = (c.object, c.attribute, c.target, c.fingerprint) OFFSET 0) w
        WHERE NOT are_new);
    IF outdated = '{}' THEN
        RETURN;
    ELSIF are_new AND current_setting('hyperfile.is_firing', true) = 'on' THEN
        UPDATE hyperfile.firings SET is_behind = true WHERE id = ANY(outdated) AND NOT is_behind;
    ELSE
        PERFORM hyperfile.withdraw_firings(outdated);
    END IF;
END $$;

REVOKE EXECUTE ON FUNCTION hyperfile.outdate FROM PUBLIC;

COMMENT ON TABLE hyperfile.realms IS 'The text of each loaded rule file. Change it with "hyperfile rules".';
COMMENT ON TABLE hyperfile.allowed_places IS 'The hosts and folders from which rules may load pages.';
COMMENT ON TABLE hyperfile.rules IS 'Internal: each rule, with the attribute of its primary edge.';
COMMENT ON TABLE hyperfile.rule_state IS 'Internal: the version of the rules, the attributes that they use, and their limits.';
COMMENT ON TABLE hyperfile.firings IS 'Internal: the anchors for which each rule has fired.';
COMMENT ON TABLE hyperfile.firings_owed IS 'Internal: withdrawn firings to repeat, because a vertex of theirs is still in use.';
COMMENT ON TABLE hyperfile.firing_reads IS 'Internal: the edges that each firing depends on.';
COMMENT ON TABLE hyperfile.firing_writes IS 'Internal: the triples that each firing gave. One that was there before is not derived, and stays.';
COMMENT ON FUNCTION hyperfile.has_rules IS 'Internal: whether there is any rule.';
COMMENT ON FUNCTION hyperfile.lock_rules IS 'Internal: takes the lock for firing rules.';
COMMENT ON FUNCTION hyperfile.outdate IS 'Internal: withdraws or renews the firings that changed triples affect.';
COMMENT ON FUNCTION hyperfile.watched_attributes IS 'Internal: the attributes that rules read or write.';
COMMENT ON FUNCTION hyperfile.withdraw_firings IS 'Internal: takes back firings, and all that rest on them.';
