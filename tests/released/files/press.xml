<?xml version="1.0" encoding="utf-8"?>
<UANodeSet xmlns="http://opcfoundation.org/UA/2011/03/UANodeSet.xsd" xmlns:uax="http://opcfoundation.org/UA/2008/02/Types.xsd" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <NamespaceUris>
    <Uri>urn:example:press</Uri>
  </NamespaceUris>
  <Models>
    <Model ModelUri="urn:example:press" Version="1.0.0" PublicationDate="1970-01-01T00:00:00Z">
      <RequiredModel ModelUri="http://opcfoundation.org/UA/" PublicationDate="1970-01-01T00:00:00Z"/>
    </Model>
  </Models>
  <Aliases/>
  <UAReferenceType NodeId="ns=1;s=CoupledWith" BrowseName="1:CoupledWith" Symmetric="true">
    <DisplayName>CoupledWith</DisplayName>
    <References>
      <Reference ReferenceType="i=45" IsForward="false">i=32</Reference>
    </References>
  </UAReferenceType>
  <UAReferenceType NodeId="ns=1;s=Feeds" BrowseName="1:Feeds">
    <DisplayName>Feeds</DisplayName>
    <References>
      <Reference ReferenceType="i=45" IsForward="false">i=32</Reference>
    </References>
    <InverseName>FedBy</InverseName>
  </UAReferenceType>
  <UADataType NodeId="ns=1;s=Mode" BrowseName="1:Mode">
    <DisplayName>Mode</DisplayName>
    <References>
      <Reference ReferenceType="i=45" IsForward="false">i=29</Reference>
    </References>
    <Definition Name="1:Mode">
      <Field Name="Off" Value="0"/>
      <Field Name="Auto" Value="2"/>
    </Definition>
  </UADataType>
  <UAObjectType NodeId="ns=1;s=MachineType" BrowseName="1:MachineType" IsAbstract="true">
    <DisplayName>MachineType</DisplayName>
    <References>
      <Reference ReferenceType="i=45" IsForward="false">i=58</Reference>
      <Reference ReferenceType="i=45">ns=1;s=PressType</Reference>
      <Reference ReferenceType="i=46">ns=1;s=MachineType.Serial</Reference>
      <Reference ReferenceType="i=47">ns=1;s=MachineType.Drive</Reference>
      <Reference ReferenceType="i=47">ns=1;s=MachineType.Level</Reference>
    </References>
  </UAObjectType>
  <UAObjectType NodeId="ns=1;s=ToolType" BrowseName="1:ToolType">
    <DisplayName>ToolType</DisplayName>
    <References>
      <Reference ReferenceType="i=45" IsForward="false">i=58</Reference>
    </References>
  </UAObjectType>
  <UAObjectType NodeId="ns=1;s=PressType" BrowseName="1:PressType">
    <DisplayName>PressType</DisplayName>
    <Description Locale="de-DE">Eine Presse</Description>
    <References>
      <Reference ReferenceType="i=45" IsForward="false">ns=1;s=MachineType</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PressType.Curve</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PressType.Level</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PressType.Run</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PressType.Tools</Reference>
    </References>
  </UAObjectType>
  <UAObject NodeId="ns=1;s=MachineType.Drive" BrowseName="1:Drive" ParentNodeId="ns=1;s=MachineType">
    <DisplayName>Drive</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=MachineType</Reference>
      <Reference ReferenceType="i=37">i=78</Reference>
      <Reference ReferenceType="i=40">i=58</Reference>
      <Reference ReferenceType="i=47">ns=1;s=MachineType.Drive.Speed</Reference>
    </References>
  </UAObject>
  <UAVariable NodeId="ns=1;s=MachineType.Drive.Speed" BrowseName="1:Speed" ParentNodeId="ns=1;s=MachineType.Drive" DataType="i=11">
    <DisplayName>Speed</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=MachineType.Drive</Reference>
      <Reference ReferenceType="i=37">i=78</Reference>
      <Reference ReferenceType="i=40">i=63</Reference>
    </References>
    <Value><uax:Double>0.0</uax:Double></Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;s=MachineType.Level" BrowseName="1:Level" ParentNodeId="ns=1;s=MachineType" DataType="i=26">
    <DisplayName>Level</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=MachineType</Reference>
      <Reference ReferenceType="i=37">i=80</Reference>
      <Reference ReferenceType="i=40">i=63</Reference>
    </References>
    <Value><uax:Int32>0</uax:Int32></Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;s=MachineType.Serial" BrowseName="1:Serial" ParentNodeId="ns=1;s=MachineType" DataType="i=12">
    <DisplayName>Serial</DisplayName>
    <References>
      <Reference ReferenceType="i=46" IsForward="false">ns=1;s=MachineType</Reference>
      <Reference ReferenceType="i=37">i=78</Reference>
      <Reference ReferenceType="i=40">i=68</Reference>
    </References>
    <Value><uax:String></uax:String></Value>
  </UAVariable>
  <UAObject NodeId="ns=1;s=Press" BrowseName="1:Press" ParentNodeId="i=85">
    <DisplayName>Press</DisplayName>
    <References>
      <Reference ReferenceType="i=35" IsForward="false">i=85</Reference>
      <Reference ReferenceType="i=40">ns=1;s=PressType</Reference>
      <Reference ReferenceType="i=46">ns=1;s=Press.Serial</Reference>
      <Reference ReferenceType="i=47">ns=1;s=Press.Curve</Reference>
      <Reference ReferenceType="i=47">ns=1;s=Press.Drive</Reference>
      <Reference ReferenceType="i=47">ns=1;s=Press.Level</Reference>
      <Reference ReferenceType="i=47">ns=1;s=Press.Mode</Reference>
      <Reference ReferenceType="i=47">ns=1;s=Press.Run</Reference>
      <Reference ReferenceType="i=47">ns=1;s=Press.Tools</Reference>
      <Reference ReferenceType="ns=1;s=CoupledWith">ns=1;s=Store</Reference>
      <Reference ReferenceType="ns=1;s=Feeds">ns=1;s=Store</Reference>
    </References>
  </UAObject>
  <UAVariable NodeId="ns=1;s=Press.Curve" BrowseName="1:Curve" ParentNodeId="ns=1;s=Press" DataType="i=11" ValueRank="1">
    <DisplayName>Curve</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=Press</Reference>
      <Reference ReferenceType="i=40">i=63</Reference>
    </References>
    <Value><uax:ListOfDouble>
<uax:Double>1.0</uax:Double><uax:Double>1.0</uax:Double><uax:Double>0.5</uax:Double></uax:ListOfDouble></Value>
  </UAVariable>
  <UAObject NodeId="ns=1;s=Press.Drive" BrowseName="1:Drive" ParentNodeId="ns=1;s=Press">
    <DisplayName>Drive</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=Press</Reference>
      <Reference ReferenceType="i=40">i=58</Reference>
      <Reference ReferenceType="i=47">ns=1;s=Press.Drive.Speed</Reference>
    </References>
  </UAObject>
  <UAVariable NodeId="ns=1;s=Press.Drive.Speed" BrowseName="1:Speed" ParentNodeId="ns=1;s=Press.Drive" DataType="i=11">
    <DisplayName>Speed</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=Press.Drive</Reference>
      <Reference ReferenceType="i=40">i=63</Reference>
      <Reference ReferenceType="i=46">ns=1;s=Press.Drive.Speed.EURange</Reference>
    </References>
    <Value><uax:Double>0.0</uax:Double></Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;s=Press.Drive.Speed.EURange" BrowseName="EURange" ParentNodeId="ns=1;s=Press.Drive.Speed" DataType="i=884">
    <DisplayName>EURange</DisplayName>
    <References>
      <Reference ReferenceType="i=46" IsForward="false">ns=1;s=Press.Drive.Speed</Reference>
      <Reference ReferenceType="i=40">i=68</Reference>
    </References>
    <Value><uax:ExtensionObject>
<uax:TypeId>
<uax:Identifier>i=885</uax:Identifier></uax:TypeId><uax:Body>
<Range xmlns="http://opcfoundation.org/UA/2008/02/Types.xsd"><Low>0.0</Low><High>250.0</High></Range></uax:Body></uax:ExtensionObject></Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;s=Press.Level" BrowseName="1:Level" ParentNodeId="ns=1;s=Press" DataType="i=6">
    <DisplayName>Level</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=Press</Reference>
      <Reference ReferenceType="i=40">i=63</Reference>
    </References>
    <Value><uax:Int32>0</uax:Int32></Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;s=Press.Mode" BrowseName="1:Mode" ParentNodeId="ns=1;s=Press" DataType="ns=1;s=Mode">
    <DisplayName>Mode</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=Press</Reference>
      <Reference ReferenceType="i=40">i=63</Reference>
    </References>
    <Value><uax:Int32>2</uax:Int32></Value>
  </UAVariable>
  <UAMethod NodeId="ns=1;s=Press.Run" BrowseName="1:Run" ParentNodeId="ns=1;s=Press">
    <DisplayName>Run</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=Press</Reference>
      <Reference ReferenceType="i=46">ns=1;s=Press.Run.InputArguments</Reference>
    </References>
  </UAMethod>
  <UAVariable NodeId="ns=1;s=Press.Run.InputArguments" BrowseName="InputArguments" ParentNodeId="ns=1;s=Press.Run" DataType="i=296" ValueRank="1">
    <DisplayName>InputArguments</DisplayName>
    <References>
      <Reference ReferenceType="i=46" IsForward="false">ns=1;s=Press.Run</Reference>
      <Reference ReferenceType="i=40">i=68</Reference>
    </References>
    <Value><uax:ListOfExtensionObject>
<uax:ExtensionObject>
<uax:TypeId>
<uax:Identifier>i=297</uax:Identifier></uax:TypeId><uax:Body>
<Argument xmlns="http://opcfoundation.org/UA/2008/02/Types.xsd"><Name>Count</Name><DataType>
<uax:Identifier>i=5</uax:Identifier></DataType><ValueRank>-1</ValueRank><ArrayDimensions></ArrayDimensions><Description></Description></Argument></uax:Body></uax:ExtensionObject><uax:ExtensionObject>
<uax:TypeId>
<uax:Identifier>i=297</uax:Identifier></uax:TypeId><uax:Body>
<Argument xmlns="http://opcfoundation.org/UA/2008/02/Types.xsd"><Name>Label</Name><DataType>
<uax:Identifier>i=12</uax:Identifier></DataType><ValueRank>-1</ValueRank><ArrayDimensions></ArrayDimensions><Description></Description></Argument></uax:Body></uax:ExtensionObject></uax:ListOfExtensionObject></Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;s=Press.Serial" BrowseName="1:Serial" ParentNodeId="ns=1;s=Press" DataType="i=12">
    <DisplayName>Serial</DisplayName>
    <References>
      <Reference ReferenceType="i=46" IsForward="false">ns=1;s=Press</Reference>
      <Reference ReferenceType="i=40">i=68</Reference>
    </References>
    <Value><uax:String>7</uax:String></Value>
  </UAVariable>
  <UAObject NodeId="ns=1;s=Press.Tools" BrowseName="1:Tools" ParentNodeId="ns=1;s=Press">
    <DisplayName>Tools</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=Press</Reference>
      <Reference ReferenceType="i=40">i=61</Reference>
      <Reference ReferenceType="i=47">ns=1;s=Press.Tools.Tool</Reference>
    </References>
  </UAObject>
  <UAObject NodeId="ns=1;s=Press.Tools.Tool" BrowseName="1:Tool" ParentNodeId="ns=1;s=Press.Tools">
    <DisplayName>Tool</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=Press.Tools</Reference>
      <Reference ReferenceType="i=40">ns=1;s=ToolType</Reference>
    </References>
  </UAObject>
  <UAVariable NodeId="ns=1;s=PressType.Curve" BrowseName="1:Curve" ParentNodeId="ns=1;s=PressType" DataType="i=11" ValueRank="1">
    <DisplayName>Curve</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PressType</Reference>
      <Reference ReferenceType="i=37">i=78</Reference>
      <Reference ReferenceType="i=40">i=63</Reference>
    </References>
    <Value><uax:ListOfDouble>
<uax:Double>1.0</uax:Double><uax:Double>1.0</uax:Double><uax:Double>0.5</uax:Double></uax:ListOfDouble></Value>
  </UAVariable>
  <UAVariable NodeId="ns=1;s=PressType.Level" BrowseName="1:Level" ParentNodeId="ns=1;s=PressType" DataType="i=6">
    <DisplayName>Level</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PressType</Reference>
      <Reference ReferenceType="i=37">i=78</Reference>
      <Reference ReferenceType="i=40">i=63</Reference>
    </References>
    <Value><uax:Int32>0</uax:Int32></Value>
  </UAVariable>
  <UAMethod NodeId="ns=1;s=PressType.Run" BrowseName="1:Run" ParentNodeId="ns=1;s=PressType">
    <DisplayName>Run</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PressType</Reference>
      <Reference ReferenceType="i=37">i=78</Reference>
      <Reference ReferenceType="i=46">ns=1;s=PressType.Run.InputArguments</Reference>
    </References>
  </UAMethod>
  <UAVariable NodeId="ns=1;s=PressType.Run.InputArguments" BrowseName="InputArguments" ParentNodeId="ns=1;s=PressType.Run" DataType="i=296" ValueRank="1">
    <DisplayName>InputArguments</DisplayName>
    <References>
      <Reference ReferenceType="i=46" IsForward="false">ns=1;s=PressType.Run</Reference>
      <Reference ReferenceType="i=37">i=78</Reference>
      <Reference ReferenceType="i=40">i=68</Reference>
    </References>
    <Value><uax:ListOfExtensionObject>
<uax:ExtensionObject>
<uax:TypeId>
<uax:Identifier>i=297</uax:Identifier></uax:TypeId><uax:Body>
<Argument xmlns="http://opcfoundation.org/UA/2008/02/Types.xsd"><Name>Count</Name><DataType>
<uax:Identifier>i=5</uax:Identifier></DataType><ValueRank>-1</ValueRank><ArrayDimensions></ArrayDimensions><Description></Description></Argument></uax:Body></uax:ExtensionObject><uax:ExtensionObject>
<uax:TypeId>
<uax:Identifier>i=297</uax:Identifier></uax:TypeId><uax:Body>
<Argument xmlns="http://opcfoundation.org/UA/2008/02/Types.xsd"><Name>Label</Name><DataType>
<uax:Identifier>i=12</uax:Identifier></DataType><ValueRank>-1</ValueRank><ArrayDimensions></ArrayDimensions><Description></Description></Argument></uax:Body></uax:ExtensionObject></uax:ListOfExtensionObject></Value>
  </UAVariable>
  <UAObject NodeId="ns=1;s=PressType.Tools" BrowseName="1:Tools" ParentNodeId="ns=1;s=PressType">
    <DisplayName>Tools</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PressType</Reference>
      <Reference ReferenceType="i=37">i=78</Reference>
      <Reference ReferenceType="i=40">i=61</Reference>
      <Reference ReferenceType="i=47">ns=1;s=PressType.Tools.&lt;Tool&gt;</Reference>
    </References>
  </UAObject>
  <UAObject NodeId="ns=1;s=PressType.Tools.&lt;Tool&gt;" BrowseName="1:&lt;Tool&gt;" ParentNodeId="ns=1;s=PressType.Tools">
    <DisplayName>&lt;Tool&gt;</DisplayName>
    <References>
      <Reference ReferenceType="i=47" IsForward="false">ns=1;s=PressType.Tools</Reference>
      <Reference ReferenceType="i=37">i=11510</Reference>
      <Reference ReferenceType="i=40">ns=1;s=ToolType</Reference>
    </References>
  </UAObject>
  <UAObject NodeId="ns=1;s=Store" BrowseName="1:Store" ParentNodeId="i=85">
    <DisplayName>Store</DisplayName>
    <References>
      <Reference ReferenceType="i=35" IsForward="false">i=85</Reference>
      <Reference ReferenceType="ns=1;s=CoupledWith" IsForward="false">ns=1;s=Press</Reference>
      <Reference ReferenceType="ns=1;s=Feeds" IsForward="false">ns=1;s=Press</Reference>
      <Reference ReferenceType="i=40">i=58</Reference>
      <Reference ReferenceType="i=46">ns=1;s=Store.Serial</Reference>
    </References>
  </UAObject>
  <UAVariable NodeId="ns=1;s=Store.Serial" BrowseName="1:Serial" ParentNodeId="ns=1;s=Store" DataType="i=12">
    <DisplayName>Serial</DisplayName>
    <References>
      <Reference ReferenceType="i=46" IsForward="false">ns=1;s=Store</Reference>
      <Reference ReferenceType="i=40">i=68</Reference>
    </References>
    <Value><uax:String>8</uax:String></Value>
  </UAVariable>
</UANodeSet>
