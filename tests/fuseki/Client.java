import org.apache.jena.rdf.model.Model;
import org.apache.jena.rdf.model.ModelFactory;
import org.apache.jena.rdfconnection.RDFConnection;
import org.apache.jena.rdfconnection.RDFConnectionRemote;
import org.apache.jena.http.auth.AuthEnv;

/** Jena's own client against the dataset at the first argument, with the second as its password. */
public class Client {
    public static void main(String[] arguments) {
        AuthEnv.get().registerUsernamePassword(java.net.URI.create(arguments[0]), "jena", arguments[1]);
        try (RDFConnection connection = RDFConnectionRemote.service(arguments[0]).build()) {
            Model model = ModelFactory.createDefaultModel();
            model.createResource("urn:x:pump").addProperty(model.createProperty("urn:x:name"), "P1");
            connection.put("urn:x:java", model);
            connection.update("INSERT DATA { GRAPH <urn:x:java> { <urn:x:pump> <urn:x:name> 'P2' } }");
            connection.querySelect("SELECT ?n { <urn:x:pump> ?p ?n } ORDER BY ?n", row -> System.out.println(row.get("n")));
            System.out.println(connection.fetch("urn:x:java").size());
            System.out.println(connection.queryConstruct("CONSTRUCT WHERE { <urn:x:pump> ?p ?o }").size());
            connection.delete("urn:x:java");
            System.out.println(connection.queryAsk("ASK { <urn:x:pump> ?p ?o }"));
        }
    }
}
