"""Reads the properties of an XMP packet, and writes a new packet."""

from lxml import etree

from standards import NAMESPACES

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
PREFIXES = {namespace: prefix for prefix, namespace in NAMESPACES.items()}
PARSER = etree.XMLParser(recover=True, resolve_entities=False, remove_comments=True, remove_pis=True, huge_tree=True)


def read_properties(packet):
    """The properties in the namespaces that we know, as elements, by `prefix:name`."""
    try:
        root = etree.fromstring(packet, PARSER)
    except etree.XMLSyntaxError:
        root = None
    properties = {}
    for description in [] if root is None else root.xpath("//rdf:RDF/rdf:Description", namespaces={"rdf": RDF}):
        # A simple property may be written as an attribute.
        for tag, value in description.attrib.items():
            if tag.startswith("{"):
                etree.SubElement(description, tag).text = value
        for element in description.iterchildren("{*}*"):
            namespace, _, name = element.tag[1:].partition("}")
            if namespace in PREFIXES:
                properties[f"{PREFIXES[namespace]}:{name}"] = element
    return properties


def write_packet(properties):
    root = etree.Element("{adobe:ns:meta/}xmpmeta", nsmap={"x": "adobe:ns:meta/"})
    rdf = etree.SubElement(root, f"{{{RDF}}}RDF", nsmap={"rdf": RDF})
    description = etree.SubElement(rdf, f"{{{RDF}}}Description", {f"{{{RDF}}}about": ""}, nsmap=NAMESPACES)
    for element in properties.values():
        element.tail = "\n"
        description.append(element)
    etree.cleanup_namespaces(root)
    body = etree.tostring(root, encoding="unicode")
    return f'<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?>\n{body}\n<?xpacket end="w"?>'.encode()
