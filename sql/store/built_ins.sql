-- What every database has from the start. None of it is a row in a new database, where it would
-- collide with the same row from a dump or a publisher.

-- As with a triple, inserting a type that is there already changes nothing.
CREATE OR REPLACE FUNCTION hyperfile.write_tuple_type()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF TG_OP = 'DELETE' THEN
        IF OLD.id <= 7 THEN
            RAISE restrict_violation USING MESSAGE = 'a built-in type cannot be deleted';
        END IF;
        DELETE FROM hyperfile.defined_types WHERE id = OLD.id;
        RETURN CASE WHEN FOUND THEN OLD END;
    ELSIF NEW.id IS NOT NULL THEN
        RAISE generated_always USING MESSAGE = 'a new type is given its id; leave that column out';
    END IF;
    IF NOT EXISTS (
        SELECT FROM hyperfile.tuple_types WHERE id <= 7 AND lower(name) = lower(NEW.name)
            AND (id > 0 OR (NEW.key_kind::text, NEW.data_kind::text) = ('string', lower(name))))
    THEN
        INSERT INTO hyperfile.defined_types (name, key_kind, data_kind)
        VALUES (NEW.name, NEW.key_kind, NEW.data_kind) ON CONFLICT DO NOTHING RETURNING id INTO NEW.id;
        IF FOUND THEN
            RETURN NEW;
        END IF;
    END IF;
    IF NOT EXISTS (
        SELECT FROM hyperfile.tuple_types
        WHERE (lower(name), key_kind, data_kind) = (lower(NEW.name), NEW.key_kind, NEW.data_kind))
    THEN
        RAISE unique_violation USING MESSAGE = format('the type %s exists already, with other kinds', NEW.name);
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER write INSTEAD OF INSERT OR DELETE ON hyperfile.tuple_types
FOR EACH ROW EXECUTE FUNCTION hyperfile.write_tuple_type();

-- Time and Boolean came after applications could use those names, so they give way while unused.
CREATE OR REPLACE FUNCTION hyperfile.hide_built_in_type()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    hidden integer := (SELECT id FROM hyperfile.tuple_types WHERE id < 0 AND lower(name) = lower(NEW.name));
BEGIN
    IF hidden IS NOT NULL THEN
        LOCK hyperfile.attributes IN SHARE MODE;
        IF EXISTS (SELECT FROM hyperfile.attributes WHERE type = hidden) THEN
            RAISE check_violation USING MESSAGE = format(
                'this database has used the built-in type %s; give yours another name', initcap(NEW.name));
        END IF;
    END IF;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER hide_built_in BEFORE INSERT ON hyperfile.defined_types
FOR EACH ROW EXECUTE FUNCTION hyperfile.hide_built_in_type();

-- A view's triggers cannot be enabled for replicas, so there an INSERT would silently do nothing.
CREATE OR REPLACE FUNCTION hyperfile.no_type_id()
RETURNS integer LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF current_setting('session_replication_role') = 'replica' THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = 'a type cannot be inserted while session_replication_role is replica';
    END IF;
    RETURN NULL;
END $$;

ALTER VIEW hyperfile.tuple_types ALTER id SET DEFAULT hyperfile.no_type_id();

-- Compiled queries and caches rely on what a type means.
CREATE OR REPLACE TRIGGER stay_fixed INSTEAD OF UPDATE ON hyperfile.tuple_types
FOR EACH ROW EXECUTE FUNCTION hyperfile.refuse('a tuple type cannot change; define another');

CREATE OR REPLACE TRIGGER stay_fixed BEFORE UPDATE ON hyperfile.defined_types
FOR EACH ROW EXECUTE FUNCTION hyperfile.refuse('a tuple type cannot change; define another');

DROP TRIGGER IF EXISTS keep_built_in ON hyperfile.defined_types;

-- (Pointer, "member") is made on first use like any attribute, but always has the id 1.
CREATE OR REPLACE FUNCTION hyperfile.number_member()
RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    NEW.id := 1;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER number_member BEFORE INSERT ON hyperfile.attributes
FOR EACH ROW WHEN (NEW.type = 1 AND NEW.key_string = 'member') EXECUTE FUNCTION hyperfile.number_member();
ALTER TABLE hyperfile.attributes ENABLE ALWAYS TRIGGER number_member;

COMMENT ON TABLE hyperfile.defined_types IS 'Internal: the tuple types that are not built in, which have ids above 7.';
COMMENT ON FUNCTION hyperfile.write_tuple_type IS 'Internal: makes the view tuple_types writable.';
COMMENT ON FUNCTION hyperfile.hide_built_in_type IS 'Internal: keeps a new type from hiding a built-in one that is in use.';
COMMENT ON FUNCTION hyperfile.no_type_id IS 'Internal: refuses a new type while triggers are off.';
COMMENT ON FUNCTION hyperfile.number_member IS 'Internal: gives the attribute of sets its fixed id.';
